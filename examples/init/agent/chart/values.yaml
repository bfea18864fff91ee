# Each is served at /mutate/PATH.
hooks:
  - name: pod
    path: pod
    group: ""
    resources: [pods, pods/ephemeralcontainers]
    # The pods of k3s's load balancer run an image that came with k3s.
    only: {key: svccontroller.k3s.cattle.io/svcname, operator: DoesNotExist}
  - {name: flux-gitrepo, path: flux-gitrepository, group: source.toolkit.fluxcd.io, resources: [gitrepositories]}
  - {name: flux-helmrepo, path: flux-helmrepository, group: source.toolkit.fluxcd.io, resources: [helmrepositories]}
  - {name: flux-ocirepo, path: flux-ocirepository, group: source.toolkit.fluxcd.io, resources: [ocirepositories]}
  - {name: argocd-application, path: argocd-application, group: argoproj.io, resources: [applications]}
  - {name: argocd-applicationset, path: argocd-applicationset, group: argoproj.io, resources: [applicationsets]}
  - {name: argocd-appproject, path: argocd-appproject, group: argoproj.io, resources: [appprojects]}
  - name: argocd-repository
    path: argocd-repository
    group: ""
    resources: [secrets]
    only: {key: argocd.argoproj.io/secret-type, operator: In, values: [repository, repo-creds]}
