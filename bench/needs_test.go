package main

import (
	"strings"
	"testing"
)

func TestTheBusiestShardIsSized(t *testing.T) {
	c := costs{revoked: 1e6, fleet: 1000, oneShard: shardCosts{900e-6}, threeShards: shardCosts{270e-6, 360e-6, 270e-6}}
	c.stores[embedded].reportRate, c.stores[onRedis].idle.redis = 2222, 50e-6
	c.stores[onRedis].recordBytes = 320
	// Polls add 5% to the shard with the log, which of three is still not the busiest.
	if got := c.needs(); !strings.Contains(got, "| **50%** | **105%** | 40% |") {
		t.Errorf("got\n%s", got)
	}
}
