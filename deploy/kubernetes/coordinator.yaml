apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: wearout-coordinator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: wearout-coordinator }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8080" }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add variables that start with WEAROUT_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: wearout-coordinator }
      containers:
        - name: coordinator
          image: wearout
          args: [serve, --listen, "0.0.0.0:8080"]
          ports:
            - { name: http, containerPort: 8080 }
          env:
            - name: WEAROUT_DATABASE_URL
              valueFrom: { secretKeyRef: { name: wearout, key: database-url } }
            - name: WEAROUT_USER_TOKEN
              valueFrom: { secretKeyRef: { name: wearout, key: user-token } }
            - name: WEAROUT_WORKER_TOKEN
              valueFrom: { secretKeyRef: { name: wearout, key: worker-token } }
            # An upload is held in memory, so this goes with the memory limit.
            - { name: WEAROUT_MAX_UPLOAD_MIB, value: "1024" }
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { cpu: "4", memory: 4Gi }
          # It answers only once the schema is migrated.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 6
          # It serves on until the service has stopped sending it requests.
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
---
apiVersion: v1
kind: Service
metadata:
  name: coordinator
spec:
  selector: { app.kubernetes.io/name: wearout-coordinator }
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: coordinator
spec:
  minAvailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: wearout-coordinator }
