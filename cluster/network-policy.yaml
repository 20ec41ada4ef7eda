# Dask's operator uses no TLS. This lets only Dask's own pods, and the operator, reach those pods.
# The client comes in by port forwarding, which such a policy does not affect. Pods of other Dask
# clusters in the namespace are let in too, so use a namespace of your own. If the operator is not
# in the namespace dask-operator, change the last line, or it cannot remove an idle cluster.
#   kubectl apply --namespace default --filename cluster/network-policy.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reserveflow
spec:
  podSelector:
    matchExpressions:
      - { key: dask.org/cluster-name, operator: Exists }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - { key: dask.org/cluster-name, operator: Exists }
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator
