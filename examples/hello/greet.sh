#!/bin/sh
echo "Hello, ###ZARF_VAR_WHO###, from ###ZARF_VAR_SYSTEM###."
