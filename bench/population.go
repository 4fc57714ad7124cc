package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mintmark-auth/mintmark/verifier"
)

// chunk is how many of a population's tokens are in memory at once.
const chunk = 10_000

// A population is a derived token for each of many shoppers. They are in a file,
// since a heap that held them would make garbage collection seem rare.
type population struct {
	file *os.File
	// size is the number of tokens, and width the length of each.
	size, width int
	forged      int
}

func (l *lab) newPopulation() (p *population, err error) {
	p = &population{size: l.shoppers}
	if p.file, err = os.Create(filepath.Join(l.dir, "shoppers")); err != nil {
		return nil, err
	}
	now := time.Now()
	for first := 0; first < p.size && err == nil; first += chunk {
		var signed []string
		signed, err = signAll(l.tokens.es256.Version2(), min(chunk, p.size-first), func(n int) verifier.Claims { return l.tokens.shopper(first+n, now) })
		if err == nil {
			p.width = len(signed[0]) // every claim has a fixed length
			_, err = p.file.WriteString(strings.Join(signed, ""))
		}
	}
	// Writing it out later would disturb a round.
	if err := errors.Join(err, p.file.Sync()); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *population) close() {
	p.file.Close()
	os.Remove(p.file.Name())
}

// shopper returns the claims of the nth shopper's token. Its parent is one of those in rotation.
func (t *tokens) shopper(n int, now time.Time) verifier.Claims {
	const offset = 10_000 // clear of the strangers' ids
	parent := t.liveRecord(n % t.rotation)
	c := t.claims(parent, offset+uint64(n/t.rotation))
	c.Parent, c.ParentExpires, c.CallerLimit = strconv.FormatUint(t.id(parent), 10), c.Expires, rateLimit
	c.Subject, c.IssuedAt, c.Expires = fmt.Sprintf("customer-%09d", n), now.Unix(), now.Add(time.Hour).Unix()
	return c
}

// uniform picks all shoppers alike.
func (p *population) uniform() func() int { return func() int { return rand.IntN(p.size) } }

// zipf picks the nth shopper about n times less often than the first.
func (p *population) zipf() func() int {
	z := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 1, uint64(p.size-1))
	return func() int { return int(z.Uint64()) }
}

// draw returns the tokens of so many picks.
func (p *population) draw(picks int, pick func() int) ([]string, error) {
	tokens, text := make([]string, picks), make([]byte, p.width)
	for n := range tokens {
		if _, err := p.file.ReadAt(text, int64(pick())*int64(p.width)); err != nil {
			return nil, err
		}
		tokens[n] = string(text)
	}
	return tokens, nil
}

// forge returns new tokens that only checking a signature can refuse: each has a
// genuine one, and another subject.
func (p *population) forge(many int) ([]string, error) {
	tokens, err := p.draw(many, p.uniform())
	for n, raw := range tokens {
		parts := strings.Split(raw, ".")
		claims, failure := base64.RawURLEncoding.DecodeString(parts[1])
		p.forged++
		parts[1] = base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(claims), "customer-", fmt.Sprintf("%09d", p.forged), 1)))
		tokens[n], err = strings.Join(parts, "."), errors.Join(err, failure)
	}
	return tokens, err
}

// each checks every token once.
func (p *population) each(workers int, check func(raw string) error) error {
	for next := 0; next < p.size; {
		tokens, err := p.draw(min(chunk, p.size-next), func() int {
			next++
			return next - 1
		})
		if err == nil {
			err = inParallel(workers, tokens, check)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func inParallel(workers int, tokens []string, check func(raw string) error) error {
	var group errgroup.Group
	for worker := range workers {
		group.Go(func() (err error) {
			for n := worker; n < len(tokens) && err == nil; n += workers {
				err = check(tokens[n])
			}
			return err
		})
	}
	return group.Wait()
}
