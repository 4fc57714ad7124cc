package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
)

// measureBackup times "mintmark backup" of a small store and of a large one. It
// runs once, being long enough to even out noise by itself.
func measureBackup(ctx context.Context, l *lab, r *report) (err error) {
	path := filepath.Join(l.dir, "backup")
	backup := func(f *fixture) trial {
		return func() ([]float64, error) {
			defer os.Remove(path)
			took, err := timeEach(1, func() error {
				env := []string{"MINTMARK_SERVER=" + f.issuer.url(), "MINTMARK_SECRET=" + f.rootSecret}
				p, err := l.start("backup", l.otherCore, env, l.mintmark, "backup", path)
				if err != nil {
					return err
				}
				return p.finish(ctx)
			})()
			if err != nil {
				return nil, err
			}
			// Not even compressed can a record take less than its hash.
			const hashSize = 32
			size, err := fileSize(path)
			if err == nil && size < float64(hashSize*f.revoked) {
				err = fmt.Errorf("a backup of %.0f bytes cannot hold %d records", size, f.revoked)
			}
			return took, err
		}
	}
	for kind := range storeKinds {
		if r.costs.stores[kind].backup, err = l.compareSizes(r, "a backup, "+kind.String(), kind, 1, linear, backup); err != nil {
			return err
		}
	}
	return nil
}
