apiVersion: v2
name: gitea
version: 1.0.0
description: One Gitea on SQLite, with its files where Gitea's own chart puts them. Its values are in ../values.yaml
