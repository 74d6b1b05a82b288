# The pods end TLS, so any TCP load balancer will do. The operations port stays inside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: triveil
spec:
  type: LoadBalancer
  selector: {app.kubernetes.io/name: triveil}
  ports:
    - {name: grpc, port: 443, targetPort: grpc}
