// Package clone fetches remote kustomizations through davit's git capability.
package clone

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"davit"
	"davit/git"
	"davit/payloads"
)

const chunkBytes = 1 << 20

// Into writes the files that a repository has at ref into folder. An empty ref is the default branch.
func Into(folder, address, ref string) error {
	url := withScheme(address)
	revision, err := resolve(url, ref)
	if err != nil {
		return err
	}
	tree, err := davit.Get(git.Snapshot(url, revision))
	if err != nil {
		return err
	}
	defer tree.Content.Drop()
	for _, path := range tree.Content.Files() {
		if err := copyFile(tree.Content, path, filepath.Join(folder, path)); err != nil {
			return err
		}
	}
	for _, link := range tree.Links {
		// A link that leaves the repository could name any file of this host.
		if filepath.IsAbs(link.Target) || !filepath.IsLocal(filepath.Join(filepath.Dir(link.Path), link.Target)) {
			continue
		}
		path := filepath.Join(folder, link.Path)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.Symlink(link.Target, path); err != nil {
			return err
		}
	}
	return nil
}

// withScheme turns git's short form USER@HOST:PATH into a URL.
func withScheme(address string) string {
	if strings.Contains(address, "://") {
		return address
	}
	return "ssh://" + strings.Replace(address, ":", "/", 1)
}

// resolve returns the full name or commit ID that ref stands for. As in git, a tag wins over a branch.
func resolve(url, ref string) (string, error) {
	if len(ref) == 40 && strings.Trim(ref, "0123456789abcdef") == "" {
		return ref, nil
	}
	listing, err := davit.Get(git.ListRefs(url))
	if err != nil {
		return "", err
	}
	if ref == "" || ref == "HEAD" {
		ref = listing.Head.SomeOr("HEAD")
	}
	for _, prefix := range []string{"", "refs/", "refs/tags/", "refs/heads/"} {
		for _, reference := range listing.References {
			if reference.Name == prefix+ref {
				return reference.Name, nil
			}
		}
	}
	return "", fmt.Errorf("the repository has no branch or tag %q", ref)
}

func copyFile(tree *payloads.Payload, path, target string) error {
	file, err := davit.Get(tree.Child(path))
	if err != nil {
		return err
	}
	defer file.Drop()
	if err := os.MkdirAll(filepath.Dir(target), 0o700); err != nil {
		return err
	}
	written, err := os.Create(target)
	if err != nil {
		return err
	}
	defer written.Close()
	for offset := uint64(0); offset < file.Size(); offset += chunkBytes {
		chunk, err := davit.Get(file.Read(offset, chunkBytes))
		if err != nil {
			return err
		}
		if _, err := written.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}
