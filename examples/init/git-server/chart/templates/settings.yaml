apiVersion: v1
kind: Secret
metadata: {name: {{ .Release.Name }}-admin}
data:
  ADMIN_NAME: {{ b64enc .Values.admin.name | quote }}
  ADMIN_PASSWORD: {{ b64enc .Values.admin.password | quote }}
  ADMIN_UPDATE: {{ dict "login_name" .Values.admin.name "password" .Values.admin.password | toJson | b64enc | quote }}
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
  SETTINGS: |
    [server]
    APP_DATA_PATH = /data
    ROOT_URL = http://{{ .Release.Name }}-http.{{ .Release.Namespace }}.svc.cluster.local:3000
    DISABLE_SSH = true
    OFFLINE_MODE = true
    [database]
    DB_TYPE = sqlite3
    [security]
    INSTALL_LOCK = true
    [service]
    DISABLE_REGISTRATION = {{ .Values.isRegistrationClosed }}
    [repository]
    ROOT = /data/git/gitea-repositories
    ENABLE_PUSH_CREATE_USER = true
    FORCE_PRIVATE = true
