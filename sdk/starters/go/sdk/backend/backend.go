// Package backend is for a store of OCI manifests and blobs.
package backend

import (
	"errors"

	"davit"
	"davit/backend_types"
	"davit/internal/wire"
	"davit/payloads"
	"davit/types"
	"davit/wit_types"
)

type (
	Descriptor = types.Descriptor
	Manifest   = types.Manifest
	Payload    = payloads.Payload
	Upload     = backend_types.Upload

	result[T any] = wit_types.Result[T, types.Fault]
)

// Plugin answers "unsupported" to a call that is nil. An error that is a davit.Fault keeps its cause.
type Plugin struct {
	// CheckLogin checks that a registry can be reached and accepts the login.
	CheckLogin func(registry string) error
	// ListRepositories lists the repositories beneath a URL.
	ListRepositories func(registry string) ([]string, error)
	// ListTags lists all tags of a repository.
	ListTags func(repository string) ([]string, error)
	// ListReferrers lists the digests of the manifests whose subject is digest.
	ListReferrers func(repository, digest string) ([]string, error)
	// ReadManifest reads a manifest by tag or digest.
	ReadManifest func(repository, reference string) (Manifest, error)
	// WriteManifest stores a manifest under a tag or its digest.
	WriteManifest func(repository, reference string, manifest Manifest) error
	// DeleteManifest deletes a tag, or a manifest by digest.
	DeleteManifest func(repository, reference string) error
	// StatBlob gives the stored size of a blob.
	StatBlob func(repository, digest string) (uint64, error)
	// ReadBlob gives a blob from offset on, which the host reads once.
	ReadBlob func(repository string, blob Descriptor, offset uint64) (*Payload, error)
	// WriteBlob stores a blob.
	WriteBlob func(repository string, blob Descriptor, content *Payload, method Upload) error
	// MountBlob takes a blob over from source without sending it, if that works.
	MountBlob func(repository string, blob Descriptor, source string) (bool, error)
	// Credentials gives the login for a repository, if this backend has one.
	Credentials func(repository string) (wit_types.Option[types.Credential], error)
	// CreateRepository creates a repository, where that must happen before a push.
	CreateRepository func(repository string) error
	// UploadMethod says how to send a blob.
	UploadMethod func(repository string, size uint64) (Upload, error)
}

var plugin Plugin

// Register must be called from init, since main never runs.
func Register(it Plugin) { plugin = it }

func answer[T any](name string, isMissing bool, call func() T) result[T] {
	value, err := wire.Try(func() T {
		if isMissing {
			wire.Check(davit.NewFault(types.CauseUnsupported, "the backend has no "+name))
		}
		return call()
	})
	if err == nil {
		return wit_types.Ok[T, types.Fault](value)
	}
	fault := davit.Fault{Cause: types.CauseOther}
	errors.As(err, &fault)
	delay := wire.Unless(fault.RetryAfterSeconds, 0)
	return wit_types.Err[T](types.Fault{Cause: fault.Cause, Failure: wire.Failure(err), RetryAfterSeconds: delay})
}

// The rest is what the bindings call.

func CheckLogin(registry string) result[wire.Unit] {
	return answer("CheckLogin", plugin.CheckLogin == nil, func() wire.Unit {
		return wire.Check(plugin.CheckLogin(registry))
	})
}

func ListRepositories(registry string) result[[]string] {
	return answer("ListRepositories", plugin.ListRepositories == nil, func() []string {
		return wire.Must(plugin.ListRepositories(registry))
	})
}

func ListTags(repository string) result[[]string] {
	return answer("ListTags", plugin.ListTags == nil, func() []string {
		return wire.Must(plugin.ListTags(repository))
	})
}

func ListReferrers(repository, digest string) result[[]string] {
	return answer("ListReferrers", plugin.ListReferrers == nil, func() []string {
		return wire.Must(plugin.ListReferrers(repository, digest))
	})
}

func ReadManifest(repository, reference string) result[Manifest] {
	return answer("ReadManifest", plugin.ReadManifest == nil, func() Manifest {
		return wire.Must(plugin.ReadManifest(repository, reference))
	})
}

func WriteManifest(repository, reference string, manifest Manifest) result[wire.Unit] {
	return answer("WriteManifest", plugin.WriteManifest == nil, func() wire.Unit {
		return wire.Check(plugin.WriteManifest(repository, reference, manifest))
	})
}

func DeleteManifest(repository, reference string) result[wire.Unit] {
	return answer("DeleteManifest", plugin.DeleteManifest == nil, func() wire.Unit {
		return wire.Check(plugin.DeleteManifest(repository, reference))
	})
}

func StatBlob(repository, digest string) result[uint64] {
	return answer("StatBlob", plugin.StatBlob == nil, func() uint64 {
		return wire.Must(plugin.StatBlob(repository, digest))
	})
}

func ReadBlob(repository string, blob Descriptor, offset uint64) result[*Payload] {
	return answer("ReadBlob", plugin.ReadBlob == nil, func() *Payload {
		return wire.Must(plugin.ReadBlob(repository, blob, offset))
	})
}

func WriteBlob(repository string, blob Descriptor, content *Payload, method Upload) result[wire.Unit] {
	// The host lends it, and traps if it is not given back.
	defer content.Drop()
	return answer("WriteBlob", plugin.WriteBlob == nil, func() wire.Unit {
		return wire.Check(plugin.WriteBlob(repository, blob, content, method))
	})
}

func MountBlob(repository string, blob Descriptor, source string) result[bool] {
	return answer("MountBlob", plugin.MountBlob == nil, func() bool {
		return wire.Must(plugin.MountBlob(repository, blob, source))
	})
}

func Credentials(repository string) result[wit_types.Option[types.Credential]] {
	return answer("Credentials", plugin.Credentials == nil, func() wit_types.Option[types.Credential] {
		return wire.Must(plugin.Credentials(repository))
	})
}

func CreateRepository(repository string) result[wire.Unit] {
	return answer("CreateRepository", plugin.CreateRepository == nil, func() wire.Unit {
		return wire.Check(plugin.CreateRepository(repository))
	})
}

func UploadMethod(repository string, size uint64) result[Upload] {
	return answer("UploadMethod", plugin.UploadMethod == nil, func() Upload {
		return wire.Must(plugin.UploadMethod(repository, size))
	})
}
