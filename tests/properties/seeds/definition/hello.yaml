kind: ZarfPackageConfig
metadata:
  name: hello
  version: 1.0.0
  description: Places a script and a folder on this host, and runs the script

constants:
  - name: EDITION
    value: offline

variables:
  - name: WHO
    description: Who to greet
    default: world
    prompt: true
    pattern: ^[A-Za-z ]+$

documentation:
  readme: README.md

components:
  - name: greeter
    required: true
    files:
      - source: greet.sh
        target: hello-out/greet
        executable: true
    actions:
      onDeploy:
        before:
          - cmd: uname -s
            mute: true
            setVariables:
              - name: SYSTEM
        after:
          - cmd: ./hello-out/greet
      onRemove:
        after:
          - cmd: rm -f hello-out/greet && echo "Goodbye, $ZARF_VAR_WHO."

  - name: site
    description: A folder with one page
    default: true
    files:
      - source: site
        target: hello-out/site
