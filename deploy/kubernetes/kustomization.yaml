# Needs KEDA, an image built from the Dockerfile, and a secret called "wearout"; see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wearout
resources:
  - coordinator.yaml
  - worker.yaml
  - scaling.yaml
images:
  - name: wearout
    newName: registry.example.com/wearout
    newTag: 0.1.0
