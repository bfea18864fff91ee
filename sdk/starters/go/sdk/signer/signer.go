// Package signer is for the keys whose URI schemes plugin.json lists under signers.
package signer

import (
	"davit/internal/wire"
	"davit/signer_types"
)

type Message = signer_types.Message

type Plugin struct {
	// PublicKey returns the public half of the key, as PEM.
	PublicKey func(uri string) (string, error)
	// Sign returns an ECDSA signature on P-256 with SHA-256, in ASN.1 DER or as the 64 bytes of r and s.
	Sign func(uri string, message Message) ([]byte, error)
}

// What the bindings call.
var (
	PublicKey func(string) wire.Result[string]
	Sign      func(string, Message) wire.Result[[]byte]
)

// Register must be called from init, since main never runs.
func Register(plugin Plugin) {
	PublicKey = func(uri string) wire.Result[string] {
		return wire.Answer(func() string { return wire.Must(plugin.PublicKey(uri)) })
	}
	Sign = func(uri string, message Message) wire.Result[[]byte] {
		return wire.Answer(func() []byte { return wire.Must(plugin.Sign(uri, message)) })
	}
}
