# One worker for every four batches that are waiting or leased. A study keeps as many waiting as it has leased,
# so the workers double until it cannot use more.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: worker
spec:
  scaleTargetRef: { name: worker }
  minReplicaCount: 0
  maxReplicaCount: 100
  pollingInterval: 10
  cooldownPeriod: 120
  triggers:
    - type: metrics-api
      metadata:
        url: http://coordinator.wearout.svc:8080/v1/queue
        valueLocation: backlog
        targetValue: "4"
        authMode: bearer
      authenticationRef: { name: coordinator }
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: coordinator
spec:
  secretTargetRef:
    - { parameter: token, name: wearout, key: worker-token }
