package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// garbageRoom is how many more bytes a server lets gather between collections. A small one
// would otherwise collect after every few hundred requests.
const garbageRoom = 16 << 20

// paceEdge lets garbageRoom gather, or a quarter of the live heap if that is more, and
// looks again after each collection. Go's own pace would double an edge's memory, though
// most of that holds no pointers and costs nothing to collect.
func paceEdge() {
	const least, most = 25, 400
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*garbageRoom/max(live[0].Value.Uint64(), 1), least), most)))
	// A smaller object could share its memory with one that lives on.
	runtime.AddCleanup(new([32]byte), func(struct{}) { paceEdge() }, struct{}{})
}
