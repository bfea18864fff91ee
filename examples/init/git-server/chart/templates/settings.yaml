apiVersion: v1
kind: Secret
metadata: {name: {{ .Release.Name }}-admin}
data:
  ADMIN_NAME: {{ b64enc .Values.admin.name | quote }}
  ADMIN_PASSWORD: {{ b64enc .Values.admin.password | quote }}
---
apiVersion: v1
kind: ConfigMap
metadata: {name: {{ .Release.Name }}-settings}
data:
  USER: git
  HOME: /data/gitea/git
  TMPDIR: /tmp
  GITEA_TEMP: /tmp/gitea
  GITEA_WORK_DIR: /data
  GITEA_CUSTOM: /data/gitea
  GITEA_APP_INI: /data/gitea/conf/app.ini
  GITEA__server__APP_DATA_PATH: /data
  GITEA__server__ROOT_URL: http://{{ .Release.Name }}-http.{{ .Release.Namespace }}.svc.cluster.local:3000
  GITEA__server__DISABLE_SSH: "true"
  GITEA__server__OFFLINE_MODE: "true"
  GITEA__database__DB_TYPE: sqlite3
  GITEA__security__INSTALL_LOCK: "true"
  GITEA__service__DISABLE_REGISTRATION: {{ quote .Values.isRegistrationClosed }}
  GITEA__repository__ROOT: /data/git/gitea-repositories
  GITEA__repository__ENABLE_PUSH_CREATE_USER: "true"
  GITEA__repository__FORCE_PRIVATE: "true"
