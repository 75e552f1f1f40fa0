# The class and its keys are in kernels/red/packet.py.
name: packet
