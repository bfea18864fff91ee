package main

import (
	"strings"

	"davit"
	"davit/backend"
	_ "davit/exports"
	"davit/host_paths"
	"davit/payloads"
	"davit/types"
)

const scheme = "my-plugin://"

func init() {
	backend.Register(backend.Plugin{
		ReadManifest:  readManifest,
		WriteManifest: writeManifest,
		StatBlob:      statBlob,
		ReadBlob:      readBlob,
		WriteBlob:     writeBlob,
	})
}

func main() {}

func path(repository, within string) string {
	return strings.TrimPrefix(repository, scheme) + "/" + within
}

func open(repository, within string) (*backend.Payload, error) {
	file, err := davit.Get(host_paths.Open(path(repository, within)))
	if err == nil && file.IsNone() {
		err = davit.NewFault(types.CauseNotFound, "there is no "+path(repository, within))
	}
	return file.SomeOr(nil), err
}

func store(repository, within string, content *backend.Payload) error {
	// A publish that has succeeded must survive a power cut.
	return davit.Do(host_paths.Place(content, path(repository, within), host_paths.Placement{Durable: true}))
}

func readManifest(repository, reference string) (backend.Manifest, error) {
	file, err := open(repository, "manifests/"+reference)
	if err != nil {
		return backend.Manifest{}, err
	}
	defer file.Drop()
	bytes, err := davit.Get(file.Read(0, uint32(file.Size())))
	// The host takes the media type from the bytes.
	return backend.Manifest{Bytes: bytes}, err
}

func writeManifest(repository, reference string, manifest backend.Manifest) error {
	content, err := davit.Get(payloads.FromBytes(manifest.Bytes))
	if err != nil {
		return err
	}
	defer content.Drop()
	hash, err := davit.Get(content.Sha256())
	if err != nil {
		return err
	}
	if err := store(repository, "manifests/sha256:"+hash, content); err != nil {
		return err
	}
	return store(repository, "manifests/"+reference, content)
}

func statBlob(repository, digest string) (uint64, error) {
	file, err := open(repository, "blobs/"+digest)
	if err != nil {
		return 0, err
	}
	defer file.Drop()
	return file.Size(), nil
}

func readBlob(repository string, blob backend.Descriptor, offset uint64) (*backend.Payload, error) {
	file, err := open(repository, "blobs/"+blob.Digest)
	if err != nil {
		return nil, err
	}
	defer file.Drop()
	return davit.Get(file.Slice(offset, blob.Size))
}

func writeBlob(repository string, blob backend.Descriptor, content *backend.Payload, _ backend.Upload) error {
	return store(repository, "blobs/"+blob.Digest, content)
}
