# A standing cluster. It needs runs.yaml, and the image of deploy/Dockerfile where the nodes can pull it.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: mpf
spec:
  rayVersion: "2.61.0"
  authOptions:
    mode: token  # the operator makes the secret, and hands it to every pod
  enableInTreeAutoscaling: true  # a run asks for the CPUs that it needs
  autoscalerOptions:
    idleTimeoutSeconds: 300
  headGroupSpec:
    rayStartParams:
      num-cpus: "0"
      dashboard-host: 0.0.0.0
    template:
      spec:
        securityContext: &unprivileged
          runAsNonRoot: true
          runAsUser: 1000
          fsGroup: 1000
        containers:
          - name: ray-head
            image: mpf-actors:local
            ports:
              - {name: gcs-server, containerPort: 6379}
              - {name: dashboard, containerPort: 8265}
              - {name: mpf-metrics, containerPort: 9464}
            resources:
              requests: {cpu: "1", memory: 4Gi}
              limits: {cpu: "2", memory: 4Gi}
            volumeMounts:
              - {name: runs, mountPath: /home/mpf/runs}
        volumes:
          - name: runs
            persistentVolumeClaim: {claimName: mpf-runs}
  workerGroupSpecs:
    - groupName: filters
      replicas: 2
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          securityContext: *unprivileged
          containers:
            - name: ray-worker
              image: mpf-actors:local
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
