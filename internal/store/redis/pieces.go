package redis

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
)

// A piece is one part's share of a report.
type piece struct {
	rows
	// purges holds the ids of tokens that are new to the part, each with its record's purge.
	purges args
}

// pieces are those of one report, on their way to part-count.lua.
type pieces struct {
	args      [partCount]args
	waitUntil time.Time
}

type pieceReplies [partCount]outcome[[]string]

// countInParts succeeds once every part has its piece of r.
func (s *Store) countInParts(ctx context.Context, r *usage.Report, l *layout, fleet answers) error {
	var all [partCount]piece
	for i := range r.Counts {
		c := &r.Counts[i]
		p := &all[partOf(idField(c.ID))]
		if r.Sequence != 0 {
			p.add(c)
		}
		if c.Since != 0 {
			p.asking = append(p.asking, i)
		}
	}
	var failure error
	var unsent []int
	for part := range all {
		if all[part].load() == 0 {
			continue
		}
		if failure = worse(failure, l.down[part]); l.down[part] == nil {
			unsent = append(unsent, part)
		}
	}
	for attempt := 0; len(unsent) > 0; attempt++ {
		if attempt == attempts {
			return errors.New("usage is being swept as fast as it is counted")
		}
		replies, err := s.sendPieces(ctx, r, &all, unsent)
		if err != nil {
			return err
		}
		var strangers []string
		unsent = slices.DeleteFunc(unsent, func(part int) bool {
			reply := replies[part].value
			if len(reply) > 0 && reply[0] == "" {
				strangers = append(strangers, reply[1:]...)
				return false
			}
			failure = worse(failure, replies[part].err)
			all[part].readHits(r, reply, fleet)
			return true
		})
		if err := s.addPurges(ctx, &all, strangers); err != nil {
			return err
		}
	}
	return failure
}

// askParts adds the parts' hits to the answers for a report that was counted at
// home. Hits need not be durable, so a part that fails is left out.
func (s *Store) askParts(ctx context.Context, r *usage.Report, l *layout, fleet answers) {
	_ = s.countInParts(ctx, &usage.Report{Counts: r.Counts}, l, fleet) // with no sequence, it only asks
}

func (s *Store) sendPieces(ctx context.Context, r *usage.Report, all *[partCount]piece, parts []int) (pieceReplies, error) {
	in, weight := pieces{}, 0
	if r.Sequence != 0 { // a question leaves nothing to copy
		in.waitUntil = s.waitEnd()
	}
	for _, part := range parts {
		in.args[part], weight = all[part].encode(r), weight+1+all[part].load()
	}
	return share(ctx, s, s.pieces, in, weight)
}

func (p *piece) encode(r *usage.Report) args {
	var since int64
	asked := make(args, len(p.asking))
	for n, i := range p.asking {
		c := &r.Counts[i]
		asked[n], since = idField(c.ID), min(cmp.Or(since, c.Since), c.Since)
	}
	return slices.Concat(args{r.Stream, r.Sequence, since, len(p.purges) / 2}, p.purges, p.args(), asked)
}

// readHits takes in the part's time, and then packed pairs of a second and its hits for each question.
func (p *piece) readHits(r *usage.Report, reply []string, fleet answers) {
	if len(reply) < 2 {
		return
	}
	now, _ := strconv.ParseInt(reply[0], 10, 64) // it is what TIME gave
	for n, i := range p.asking {
		first := max(r.Counts[i].Since, now-usage.Memory)
		for packed := []byte(reply[1+n]); len(packed) >= 8; packed = packed[8:] {
			h := usage.Hit{Second: int64(binary.BigEndian.Uint32(packed)), N: int64(binary.BigEndian.Uint32(packed[4:]))}
			if h.Second >= first && h.Second <= now+usage.Memory {
				fleet.add(i, h)
			}
		}
	}
}

// addPurges tells the pieces when the records of some tokens are purged, or that there
// is none. A part needs that once for each token, and nothing else from home.
func (s *Store) addPurges(ctx context.Context, all *[partCount]piece, ids []string) error {
	for fields := range slices.Chunk(ids, step) {
		var records *goredis.SliceCmd
		if err := s.read(ctx, func(p goredis.Pipeliner) { records = p.HMGet(ctx, s.keys.records, fields...) }); err != nil {
			return err
		}
		for n, id := range fields {
			purge := ""
			if value := field(records, n); value != "" {
				r, err := decodeListed[store.Record](value)
				if err != nil {
					return err
				}
				purge = strconv.FormatInt(r.Purge(), 10)
			}
			all[partOf(id)].purges.add(id, purge)
		}
	}
	return nil
}

// countPieces runs one script for each part, in one round trip for each shard.
func (s *Store) countPieces(reports []pieces) ([]pieceReplies, error) {
	var joined [partCount]args
	var senders [partCount][]int // positions in reports
	var waitUntil time.Time
	for i := range reports {
		waitUntil = cmp.Or(waitUntil, reports[i].waitUntil)
		for part, a := range reports[i].args {
			if a != nil {
				joined[part], senders[part] = append(joined[part], a...), append(senders[part], i)
			}
		}
	}
	parts := slices.DeleteFunc(allParts(), func(part int) bool { return joined[part] == nil })
	outs := s.runParts(context.Background(), s.scripts.countPart, parts, func(part int) args { return joined[part] }, waitUntil)
	replies := make([]pieceReplies, len(reports))
	for _, part := range parts {
		values, err := outs[part].value.Slice()
		if err != nil {
			s.outdated.Store(true)
			values = make([]any, len(senders[part]))
		}
		for n, i := range senders[part] {
			reply, unread := goredis.NewCmdResult(values[n], err).StringSlice()
			replies[i][part] = outcome[[]string]{reply, cmp.Or(unread, outs[part].err)}
		}
	}
	return replies, nil
}
