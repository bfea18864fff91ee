package main

import (
	"bytes"
	"fmt"
	"strings"

	"davit"
	_ "davit/exports"
	"davit/payloads"
	"davit/programs"
	"davit/signer"
	"davit/workspace"
)

const scheme = "my-plugin://"

func init() { signer.Register(signer.Plugin{PublicKey: publicKey, Sign: sign}) }

func main() {}

func openssl(args ...string) ([]byte, error) {
	outcome, err := davit.Get(programs.Run(programs.Command{Program: "openssl", Args: args, Capture: true}))
	if err == nil && outcome.Code != 0 {
		err = fmt.Errorf("openssl failed: %s", bytes.TrimSpace(outcome.Stderr))
	}
	return outcome.Stdout, err
}

func publicKey(uri string) (string, error) {
	pem, err := openssl("pkey", "-pubout", "-in", strings.TrimPrefix(uri, scheme))
	return string(pem), err
}

func sign(uri string, message signer.Message) ([]byte, error) {
	content, err := davit.Get(payloads.FromBytes(message.Content))
	if err != nil {
		return nil, err
	}
	defer content.Drop()
	file, err := davit.Get(workspace.Place(content, "message"))
	if err != nil {
		return nil, err
	}
	return openssl("dgst", "-sha256", "-sign", strings.TrimPrefix(uri, scheme), file)
}
