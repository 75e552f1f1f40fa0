# A Dask cluster for `cluster=attach`. UNTRIED: this has not been run on any Kubernetes cluster.
#
# Build an image called telesweep with the driver's own telesweep version and Python, and then:
#   kubectl apply -f kubernetes.yaml
#   kubectl port-forward deployment/telesweep-scheduler 8786:8786 &
#   telesweep run study.yaml cluster=attach cluster.address=tcp://127.0.0.1:8786
#
# Whoever reaches a scheduler or a worker can run code in it. The policy at the end keeps other pods
# out, but only where the network plugin enforces policies.
apiVersion: apps/v1
kind: Deployment
metadata: {name: telesweep-scheduler}
spec:
  replicas: 1
  selector:
    matchLabels: {app: telesweep, role: scheduler}
  template:
    metadata:
      labels: {app: telesweep, role: scheduler}
    spec:
      containers:
        - name: scheduler
          image: telesweep
          command: [dask, scheduler, --port, "8786", --no-dashboard,
                    --dashboard-address, "127.0.0.1:0"]
---
apiVersion: v1
kind: Service
metadata: {name: telesweep-scheduler}
spec:
  selector: {app: telesweep, role: scheduler}
  ports: [{port: 8786}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: telesweep-worker}
spec:
  replicas: 8
  selector:
    matchLabels: {app: telesweep, role: worker}
  template:
    metadata:
      labels: {app: telesweep, role: worker}
    spec:
      containers:
        - name: worker
          image: telesweep
          command: [dask, worker, "tcp://telesweep-scheduler:8786", --nthreads, "1",
                    --memory-limit, 2GB, --no-dashboard, --dashboard-address, "127.0.0.1:0"]
          env:
            # A worker holds nothing that could spill, so a paused one would never resume.
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE, value: "False"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: telesweep}
spec:
  podSelector:
    matchLabels: {app: telesweep}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: telesweep}
