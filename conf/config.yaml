# Each group's file names a dataclass, whose fields are the group's typed keys and their defaults.
# `telesweep list` prints them. A site's own file may build on one of these and preset its keys.
defaults:
  - model: loss
  - solver: auto
  - cluster: local
  - _self_
