package main

import (
	"fmt"
	"slices"
	"strings"
)

// costs are the measurements that a large installation's needs follow from.
// Times are in seconds.
type costs struct {
	// revoked and fleet are the sizes that they were measured at.
	revoked, fleet           float64
	edgeStart, snapshotBytes float64
	// edgeResident is the peak of an edge with many shoppers, and residentBytes what an entry adds to it.
	edgeResident, residentBytes float64
	stores                      [storeKinds]storeCosts
	oneShard, threeShards       shardCosts
}

type storeCosts struct {
	recordBytes, revocationBytes float64
	idle, report                 cpuTime
	reportRate                   float64
	fleetReceipt, backup         float64
}

// The installation that is worked out, and the machines that it is held against.
const (
	manyEdges   = 1000
	manyTokens  = 100e6
	manyRevoked = manyTokens / 10
	// reportsPerSecond is what the edges send, each one every 0.9 s.
	reportsPerSecond = manyEdges / 0.9

	redisMemory = 64e9
	diskSpace   = 1e12
	edgeMemory  = 1e9
	receiptWait = 2.0
)

// needs works out the installation, in Markdown.
func (c *costs) needs() string {
	var b strings.Builder
	fmt.Fprintf(&b, "These scale the measured costs linearly, and were not run. A tenth of the tokens are revoked, and every edge reports\n"+
		"%d rate-limited tokens each 0.9 s.\n\n", reportTokens)
	b.WriteString(c.needsTable())
	b.WriteString("\nWhat gives out first, by the share that is used of each limit. More shards share the counting, but the records\n" +
		"still live on one.\n\n")
	b.WriteString(c.limitsTable())
	b.WriteString("\nThe counting comes from what one such report costs each shard of a real Redis Cluster. The first has the log.\n\n")
	b.WriteString(table([]string{"Shards", "CPU time of each", "Share of the work"}, [][]string{c.oneShard.row(), c.threeShards.row()}))
	return b.String() + "\n"
}

func (c *costs) needsTable() string {
	growth := manyRevoked / c.revoked
	perStore := func(name string, u unit, of func(storeCosts) float64) []string {
		return []string{name, u.format(of(c.stores[embedded])), u.format(of(c.stores[onRedis]))}
	}
	either := func(name string, u unit, v float64) []string { return []string{name, u.format(v), u.format(v)} }
	return table([]string{"Need", "Embedded", "Redis"}, [][]string{
		perStore("The store, without usage and audit", byteCount, storeCosts.stored),
		perStore("Issuer cores for polls and usage reports", count, func(s storeCosts) float64 {
			return manyEdges*s.idle.issuer + reportsPerSecond*s.report.issuer
		}),
		perStore("A backup", seconds, func(s storeCosts) float64 { return s.backup * manyTokens / c.revoked }),
		perStore("A receipt's p99", seconds, c.receipt),
		either("An edge's peak memory", byteCount, c.resident()),
		either("A new edge's start", seconds, c.edgeStart*growth),
		either("Traffic, if every edge needs a snapshot", byteCount, manyEdges*c.snapshotBytes*growth),
	})
}

// limitsTable has the highest share of each column in bold.
func (c *costs) limitsTable() string {
	file, redis, memory := c.stores[embedded], c.stores[onRedis], c.resident()/edgeMemory
	onShards := func(shards shardCosts) []float64 {
		return []float64{redis.stored() / redisMemory, shards.busiest(manyEdges * redis.idle.redis), c.receipt(redis) / receiptWait, memory}
	}
	rows := [][]string{
		{"Records, against a disk of " + byteCount.format(diskSpace) + " or a shard of " + byteCount.format(redisMemory)},
		{"Counting, against the most that one issuer took, or the busiest shard's core"},
		{"A receipt, against its wait of 2 s"},
		{"An edge's memory, against " + byteCount.format(edgeMemory)},
	}
	for _, column := range [][]float64{
		{file.stored() / diskSpace, reportsPerSecond / file.reportRate, c.receipt(file) / receiptWait, memory},
		onShards(c.oneShard), onShards(c.threeShards),
	} {
		for n, used := range column {
			text := share.format(used)
			if used == slices.Max(column) {
				text = "**" + text + "**"
			}
			rows[n] = append(rows[n], text)
		}
	}
	return table([]string{"Limit", "Embedded", "Redis, one shard", "Redis, three shards"}, rows)
}

func (s storeCosts) stored() float64 { return manyTokens*s.recordBytes + manyRevoked*s.revocationBytes }

func (c *costs) receipt(s storeCosts) float64 { return s.fleetReceipt * manyEdges / c.fleet }

func (c *costs) resident() float64 { return c.edgeResident + (manyRevoked-c.revoked)*c.residentBytes }

// busiest is the most of a core that any shard needs for the edges' reports. The one with
// the log needs so much more for their polls.
func (c shardCosts) busiest(polls float64) (cores float64) {
	for _, cost := range c {
		cores, polls = max(cores, polls+reportsPerSecond*cost), 0
	}
	return cores
}

func (c shardCosts) row() []string {
	var total float64
	for _, cost := range c {
		total += cost
	}
	var times, shares []string
	for _, cost := range c {
		times, shares = append(times, seconds.format(cost)), append(shares, share.format(cost/total))
	}
	return []string{count.format(float64(len(c))), strings.Join(times, "; "), strings.Join(shares, "; ")}
}
