package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// costs are the measurements that a large installation's needs follow from.
// Times are in seconds.
type costs struct {
	// revoked and fleet are the sizes that they were measured at.
	revoked, fleet             float64
	entryBytes, edgeStart      float64
	snapshotBytes, snapshotCPU float64
	// edgeResident is a flooded edge's peak, and residentBytes what an entry adds to it.
	edgeResident, residentBytes float64
	stores                      [storeKinds]storeCosts
}

type storeCosts struct {
	recordBytes, revocationBytes float64
	idle, report                 cpuTime
	reportRate, mintRate         float64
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
	growth := manyRevoked / c.revoked
	stored := func(s storeCosts) float64 { return manyTokens*s.recordBytes + manyRevoked*s.revocationBytes }
	receipt := func(s storeCosts) float64 { return s.fleetReceipt * manyEdges / c.fleet }
	perStore := func(name string, u unit, of func(storeCosts) float64) []string {
		return []string{name, u.format(of(c.stores[embedded])), u.format(of(c.stores[onRedis]))}
	}
	either := func(name string, u unit, v float64) []string { return []string{name, u.format(v), u.format(v)} }
	redis, resident := c.stores[onRedis], c.edgeResident+(manyRevoked-c.revoked)*c.residentBytes
	redisCores := manyEdges*redis.idle.redis + reportsPerSecond*redis.report.redis

	var b strings.Builder
	fmt.Fprintf(&b, "These scale the figures above linearly, and were not run. A tenth of the tokens are revoked, and every edge reports\n"+
		"%d rate-limited tokens each 0.9 s. An edge that keeps meeting new ones reports more often, in smaller batches.\n\n", reportTokens)
	b.WriteString(table([]string{"Need", "Embedded", "Redis"}, [][]string{
		perStore("The store, on disk or in Redis's memory, without usage and audit", byteCount, stored),
		perStore("Minting them all, on one issuer core", seconds, func(s storeCosts) float64 { return manyTokens / s.mintRate }),
		perStore("A backup", seconds, func(s storeCosts) float64 { return s.backup * manyTokens / c.revoked }),
		perStore("Issuer cores for the edges' polls", count, func(s storeCosts) float64 { return manyEdges * s.idle.issuer }),
		perStore("Issuer cores for their usage reports", count, func(s storeCosts) float64 { return reportsPerSecond * s.report.issuer }),
		{"Redis cores for both", "", count.format(redisCores)},
		perStore("A receipt's p99", seconds, receipt),
		either("The set, in each edge and replica", byteCount, manyRevoked*c.entryBytes),
		either("An edge's peak resident memory", byteCount, resident),
		either("A new edge's start", seconds, c.edgeStart*growth),
		either("Snapshots, if every edge needs one: traffic", byteCount, manyEdges*c.snapshotBytes*growth),
		either("The same: time of one issuer core", seconds, manyEdges*c.snapshotCPU*growth),
	}))

	set := limit{"an edge's memory, against " + byteCount.format(edgeMemory), resident / edgeMemory}
	wait := func(s storeCosts) limit { return limit{"a receipt, against its wait of 2 s", receipt(s) / receiptWait} }
	reports := func(s storeCosts) limit {
		return limit{"usage reports, against the rate at which they were taken", reportsPerSecond / s.reportRate}
	}
	file := c.stores[embedded]
	b.WriteString("\nWhat gives out first, by the share that is used of each limit:\n\n")
	b.WriteString(rank(embedded, set, wait(file), reports(file),
		limit{"the file, against a disk of " + byteCount.format(diskSpace), stored(file) / diskSpace}))
	b.WriteString(rank(onRedis, set, wait(redis), reports(redis),
		limit{"polls and usage reports, against Redis's one core", redisCores},
		limit{"the data, against one shard of " + byteCount.format(redisMemory), stored(redis) / redisMemory}))
	return b.String()
}

// A limit is something that can run out, and the share of it that is used.
type limit struct {
	what string
	used float64
}

func rank(kind storeKind, limits ...limit) string {
	slices.SortStableFunc(limits, func(a, b limit) int { return cmp.Compare(b.used, a.used) })
	var rows [][]string
	for _, l := range limits {
		rows = append(rows, []string{l.what, share.format(l.used)})
	}
	rows[0][0] = "**" + rows[0][0] + "**"
	return table([]string{"Limit, " + kind.String(), "Used"}, rows) + "\n"
}
