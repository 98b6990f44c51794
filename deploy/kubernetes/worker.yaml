# KEDA sets the number of replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: wearout-worker }
  template:
    metadata:
      labels: { app.kubernetes.io/name: wearout-worker }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add variables that start with WEAROUT_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      # On SIGTERM a worker hands its leases back at once.
      terminationGracePeriodSeconds: 15
      containers:
        - name: worker
          image: wearout
          args: [worker]
          env:
            - { name: WEAROUT_SERVER, value: "http://coordinator:8080" }
            # Keep this, the CPUs below and the target in scaling.yaml equal.
            - { name: WEAROUT_THREADS, value: "4" }
            - name: WEAROUT_TOKEN
              valueFrom: { secretKeyRef: { name: wearout, key: worker-token } }
          resources:
            requests: { cpu: "4", memory: 2Gi }
            limits: { cpu: "4", memory: 6Gi }
          # There is no liveness probe: a worker rides out an outage, and a stuck one loses its leases.
          readinessProbe:
            exec: { command: [wearout, ready] }
            periodSeconds: 30
            timeoutSeconds: 8
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
