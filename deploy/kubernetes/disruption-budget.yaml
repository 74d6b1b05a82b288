apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: triveil
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: triveil}
