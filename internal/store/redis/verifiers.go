package redis

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// What ack.lua says of a verifier, if writes must reach replicas.
const (
	routine       = iota
	stillUncopied // no wait has been met since it started or stopped
	notable       // it has just started or stopped
)

// ackRest spares Redis a script and a sync for every few of a fleet's acknowledgements.
const ackRest = 4 * time.Millisecond

// Ack implements [store.Verifiers]. Routine ones do not wait for replicas, or a
// missing one would stall every poll.
func (s *Store) Ack(ctx context.Context, v store.Verifier) error {
	v.Heard = time.Time{}
	if err := codec.CheckVerifier(v); err != nil {
		return err
	}
	kind, err := share(ctx, s, s.acks, v, 1)
	if err != nil || kind == routine {
		return err
	}
	patience := s.settings.Timeout
	if kind == stillUncopied {
		// This may be every poll of an outage. The wait goes on without us.
		patience /= 20
	}
	bounded, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err = s.durableAcks.Do(bounded, durableAck{v, s.waitEnd()}, 1)
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return s.settings.uncopied()
	}
	return err
}

func (s *Store) ackArgs(verifiers []store.Verifier) args {
	a := append(make(args, 0, 2+3*len(verifiers)), s.settings.WaitReplicas > 0, len(verifiers))
	for _, v := range verifiers {
		a.add(v.ID, packVerifier(v), v.Cursor.String())
	}
	return a
}

func (s *Store) ackAll(verifiers []store.Verifier) ([]int64, error) {
	return s.run(context.Background(), s.scripts.ack, s.ackArgs(verifiers)).Int64Slice()
}

type durableAck struct {
	store.Verifier
	waitUntil time.Time
}

// ackDurably writes the verifiers again, as WAIT covers only its own connection.
func (s *Store) ackDurably(acks []durableAck) ([]struct{}, error) {
	ctx, verifiers, copied := context.Background(), make([]store.Verifier, len(acks)), args{len(acks)}
	for i, ack := range acks {
		verifiers[i] = ack.Verifier
		copied.add(ack.ID, packVerifier(ack.Verifier))
	}
	result, uncopied := s.invoke(ctx, invocation{script: s.scripts.ack, args: s.ackArgs(verifiers), waitUntil: acks[0].waitUntil})
	if err := cmp.Or(result.Err(), uncopied); err != nil {
		return nil, err
	}
	return make([]struct{}, len(acks)), s.run(ctx, s.scripts.copied, copied).Err()
}

// AddMissing implements [store.Verifiers].
func (s *Store) AddMissing(ctx context.Context, verifiers []store.Verifier) error {
	a := args{len(verifiers)}
	for _, v := range verifiers {
		if err := codec.CheckVerifier(v); err != nil {
			return err
		}
		v.Cursor = store.Cursor{}
		a.add(v.ID, packVerifier(v))
	}
	return s.run(ctx, s.scripts.addMissing, a).Err()
}

type verifierList struct {
	verifiers []store.Verifier
	now       time.Time
}

// Verifiers implements [store.Verifiers].
func (s *Store) Verifiers(ctx context.Context) ([]store.Verifier, time.Time, error) {
	list, err := share(ctx, s, s.verifierLists, struct{}{}, 1)
	return slices.Clone(list.verifiers), list.now, err
}

func (s *Store) listVerifiers(calls []struct{}) ([]verifierList, error) {
	ctx := context.Background()
	var all *goredis.StringSliceCmd
	var now *goredis.TimeCmd
	err := s.read(ctx, func(p goredis.Pipeliner) {
		all = goredis.NewStringSliceCmd(ctx, "hgetall", s.keys.verifiers)
		_ = p.Process(ctx, all) // it only queues
		now = p.Time(ctx)
	})
	if err != nil {
		return nil, err
	}
	pairs := all.Val()
	list := verifierList{make([]store.Verifier, len(pairs)/2), now.Val()}
	for i := range list.verifiers {
		if list.verifiers[i], err = unpackVerifier(pairs[2*i], pairs[2*i+1]); err != nil {
			return nil, err
		}
	}
	return slices.Repeat([]verifierList{list}, len(calls)), nil
}

// verifierHeader is the length of a packed verifier up to its run.
const verifierHeader = 42

// packVerifier encodes Heard in microseconds, the cursor's position, its nonce with
// Version in the half that the first release does not read, MaxStaleness, a byte
// each for Left and Replica, the length of Run, Run and Name. Verifiers are polled
// too often for JSON.
func packVerifier(v store.Verifier) []byte {
	b := codec.AppendInts(make([]byte, 0, verifierHeader+len(v.Run)+len(v.Name)), v.Heard.UnixMicro())
	b = codec.AppendInts(b, v.Cursor.Position, uint64(v.Version)<<32|uint64(v.Cursor.Nonce))
	b = append(codec.AppendInts(b, v.MaxStaleness), bit(v.Left), bit(v.Replica))
	return append(append(codec.AppendInts(b, int64(len(v.Run))), v.Run...), v.Name...)
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func unpackVerifier(id, value string) (store.Verifier, error) {
	var b [verifierHeader]byte
	text := value[copy(b[:], value):]
	run := codec.Int[uint64](b[34:], 0)
	if len(value) < verifierHeader || run > uint64(len(text)) {
		return store.Verifier{}, fmt.Errorf("the stored verifier %q is damaged", id)
	}
	return store.Verifier{
		ID: id, Run: text[:run], Name: text[run:], Left: b[32] == 1, Replica: b[33] == 1,
		Heard:        time.UnixMicro(codec.Int[int64](b[:], 0)),
		Cursor:       store.Cursor{Position: codec.Int[uint64](b[:], 1), Nonce: binary.BigEndian.Uint32(b[20:])},
		MaxStaleness: codec.Int[int64](b[:], 3), Version: binary.BigEndian.Uint16(b[18:]),
	}, nil
}
