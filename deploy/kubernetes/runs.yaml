# Results and checkpoints outlive the head's pod here, so that `mpf resume` can follow its loss.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mpf-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
