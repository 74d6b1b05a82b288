# Replicas on a PostgreSQL that you provide. docs/deployment.md makes the three secrets.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: triveil
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: triveil}
  template:
    metadata:
      labels: {app.kubernetes.io/name: triveil}
    spec:
      automountServiceAccountToken: false
      # Otherwise the service named triveil would set TRIVEIL_* variables of its own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: triveil}
      containers:
        - name: triveil
          image: triveil:local
          env:
            - name: TRIVEIL_STORE
              valueFrom:
                secretKeyRef: {name: triveil-store, key: url}
            - {name: TRIVEIL_TLS_CERT, value: /run/tls/tls.crt}
            - {name: TRIVEIL_TLS_KEY, value: /run/tls/tls.key}
            - {name: TRIVEIL_LOG_FORMAT, value: json}
            # Below the memory limit, so that a survey which is too large fails and the pod lives.
            - {name: TRIVEIL_MAX_GRAPH_SIZE, value: 2GB}
          ports:
            - {name: grpc, containerPort: 7350}
            - {name: ops, containerPort: 7351}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          # The ports open only after migrations.
          startupProbe:
            httpGet: {path: /healthz, port: ops}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: ops}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: ops}
            periodSeconds: 2
          lifecycle:
            # The server stops listening at SIGTERM, so the service must have dropped it by then.
            preStop:
              exec: {command: [sleep, "5"]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /var/lib/triveil, readOnly: true}
            - {name: tls, mountPath: /run/tls, readOnly: true}
      volumes:
        # 288 is mode 0440.
        - name: keys
          secret: {secretName: triveil-keys, defaultMode: 288}
        - name: tls
          secret: {secretName: triveil-tls, defaultMode: 288}
