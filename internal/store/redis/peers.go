package redis

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// Ack implements [store.Peers].
func (s *Store) Ack(ctx context.Context, p store.Peer) error {
	p.Heard = time.Time{}
	if err := codec.CheckPeer(p); err != nil {
		return err
	}
	notable, err := share(ctx, s, s.acks, p, 1)
	if err == nil && notable == 1 && s.settings.WaitReplicas > 0 {
		// Only these wait for replicas, or a missing one would stall every poll.
		_, err = share(ctx, s, s.durableAcks, p, 1)
	}
	return err
}

func (s *Store) ackAll(peers []store.Peer, replicas int) ([]int64, error) {
	a := append(make(args, 0, 1+3*len(peers)), len(peers))
	for _, p := range peers {
		a.add(p.ID, packPeer(p), p.Cursor.String())
	}
	result, err := s.run(context.Background(), s.scripts.ack, a, replicas)
	if err != nil {
		return nil, err
	}
	return result.Int64Slice()
}

// Enrol implements [store.Peers].
func (s *Store) Enrol(ctx context.Context, peers []store.Peer) error {
	a := args{len(peers)}
	for _, p := range peers {
		if err := codec.CheckPeer(p); err != nil {
			return err
		}
		p.Cursor = store.Cursor{}
		a.add(p.ID, packPeer(p))
	}
	_, err := s.run(ctx, s.scripts.enrol, a, s.settings.WaitReplicas)
	return err
}

type peerList struct {
	peers []store.Peer
	now   time.Time
}

// Peers implements [store.Peers].
func (s *Store) Peers(ctx context.Context) ([]store.Peer, time.Time, error) {
	list, err := share(ctx, s, s.peerLists, struct{}{}, 1)
	return slices.Clone(list.peers), list.now, err
}

func (s *Store) listPeers(calls []struct{}) ([]peerList, error) {
	ctx := context.Background()
	var all *goredis.StringSliceCmd
	var now *goredis.TimeCmd
	err := s.read(ctx, func(p goredis.Pipeliner) {
		all = goredis.NewStringSliceCmd(ctx, "hgetall", s.keys.peers)
		_ = p.Process(ctx, all) // it only queues
		now = p.Time(ctx)
	})
	if err != nil {
		return nil, err
	}
	pairs := all.Val()
	list := peerList{make([]store.Peer, len(pairs)/2), now.Val()}
	for i := range list.peers {
		if list.peers[i], err = unpackPeer(pairs[2*i], pairs[2*i+1]); err != nil {
			return nil, err
		}
	}
	return slices.Repeat([]peerList{list}, len(calls)), nil
}

// peerHeader is the length of a packed peer up to its run.
const peerHeader = 42

// packPeer encodes Heard in microseconds, the cursor's position and nonce,
// MaxStaleness, a byte each for Left and Replica, the length of Run, Run and Name.
// Peers are polled too often for JSON.
func packPeer(p store.Peer) []byte {
	b := codec.AppendInts(make([]byte, 0, peerHeader+len(p.Run)+len(p.Name)), p.Heard.UnixMicro())
	b = codec.AppendInts(b, p.Cursor.Position, uint64(p.Cursor.Nonce))
	b = append(codec.AppendInts(b, p.MaxStaleness), bit(p.Left), bit(p.Replica))
	return append(append(codec.AppendInts(b, int64(len(p.Run))), p.Run...), p.Name...)
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func unpackPeer(id, value string) (store.Peer, error) {
	var b [peerHeader]byte
	text := value[copy(b[:], value):]
	run := codec.Int[uint64](b[34:], 0)
	if len(value) < peerHeader || run > uint64(len(text)) {
		return store.Peer{}, fmt.Errorf("the stored verifier %q is damaged", id)
	}
	return store.Peer{
		ID: id, Run: text[:run], Name: text[run:], Left: b[32] == 1, Replica: b[33] == 1,
		Heard:        time.UnixMicro(codec.Int[int64](b[:], 0)),
		Cursor:       store.Cursor{Position: codec.Int[uint64](b[:], 1), Nonce: binary.BigEndian.Uint32(b[20:])},
		MaxStaleness: codec.Int[int64](b[:], 3),
	}, nil
}
