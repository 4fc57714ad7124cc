package testenv

import (
	"context"
	"slices"
	"strings"
	"testing"
)

const clusterSlots = 16384

// Cluster is a Redis Cluster of three masters.
type Cluster struct {
	Nodes []*Redis

	t         testing.TB
	cert      *Certificate
	extraArgs []string
	busPort   string // of the first node
}

// StartCluster returns once every node serves. extraArgs go to each node.
func StartCluster(t testing.TB, extraArgs ...string) *Cluster {
	t.Helper()
	return startCluster(t, nil, extraArgs)
}

// StartClusterTLS is [StartCluster] with nodes that speak only TLS.
func StartClusterTLS(t testing.TB, c Certificate) *Cluster {
	t.Helper()
	return startCluster(t, &c, nil)
}

func startCluster(t testing.TB, cert *Certificate, extraArgs []string) *Cluster {
	t.Helper()
	const masters = 3
	c := &Cluster{t: t, cert: cert, extraArgs: extraArgs}
	for i := range masters {
		node := c.startNode()
		node.Do("cluster", "set-config-epoch", i+1)
		node.Do("cluster", "addslotsrange", i*clusterSlots/masters, (i+1)*clusterSlots/masters-1)
		c.Nodes = append(c.Nodes, node)
	}
	for _, node := range c.Nodes[1:] {
		c.meet(node)
	}
	for _, node := range c.Nodes {
		Eventually(t, "the cluster has formed", func() bool {
			// Where full coverage is not required, a node is ok before it knows the others.
			info := node.Client().ClusterInfo(context.Background()).Val()
			return strings.Contains(info, "cluster_state:ok") && strings.Contains(info, "cluster_slots_ok:16384")
		})
	}
	return c
}

func (c *Cluster) startNode() *Redis {
	c.t.Helper()
	// The default bus port, 10,000 higher, may be taken.
	bus := portOf(FreeAddr(c.t))
	node := startServer(c.t, c.cert, append([]string{"--cluster-enabled", "yes", "--cluster-port", bus}, c.extraArgs...)...)
	if c.busPort == "" {
		c.busPort = bus
	}
	return node
}

func (c *Cluster) meet(node *Redis) {
	c.t.Helper()
	node.Do("cluster", "meet", "127.0.0.1", c.Nodes[0].port(), c.busPort)
}

// URL is the first node's redis:// URL.
func (c *Cluster) URL() string { return c.Nodes[0].URL() }

// Addrs is every master's host:port.
func (c *Cluster) Addrs() (addrs []string) {
	for _, node := range c.Nodes {
		addrs = append(addrs, node.Addr())
	}
	return addrs
}

// Slot is the hash slot of key.
func (c *Cluster) Slot(key string) int {
	c.t.Helper()
	slot, err := c.Nodes[0].Client().ClusterKeySlot(context.Background(), key).Result()
	if err != nil {
		c.t.Fatal(err)
	}
	return int(slot)
}

// NodeFor is the master that was given the slot of key at the start.
func (c *Cluster) NodeFor(key string) *Redis {
	c.t.Helper()
	slot, i := c.Slot(key), 0
	for slot >= (i+1)*clusterSlots/len(c.Nodes) {
		i++
	}
	return c.Nodes[i]
}

// StartReplica adds a replica of master, and waits until it could take over.
func (c *Cluster) StartReplica(master *Redis) *Redis {
	c.t.Helper()
	ctx := context.Background()
	replica := c.startNode()
	c.meet(replica)
	id, _ := master.Client().Do(ctx, "cluster", "myid").Text()
	Eventually(c.t, "the replica knows its master", func() bool { return replica.Client().ClusterReplicate(ctx, id).Err() == nil })
	replica.awaitStep(master)
	// Nodes ignore a stranger's takeover, and it is gossip that introduces one.
	for _, node := range append(slices.Clip(c.Nodes), replica) {
		Eventually(c.t, "every node knows the replica", func() bool {
			known := node.Client().ClusterNodes(ctx).Val()
			return strings.Contains(known, "slave "+id) && strings.Count(known, "master - ") == len(c.Nodes)
		})
	}
	return replica
}

// StartMove begins to move the slot of key from one master to another, and moves that
// key alone. The slot stays half moved until finish is called.
func (c *Cluster) StartMove(key string, from, to *Redis) (finish func()) {
	c.t.Helper()
	ctx, slot := context.Background(), c.Slot(key)
	id := func(node *Redis) string { return node.Client().ClusterMyID(ctx).Val() }
	migrate := func(key string) { from.Do("migrate", "127.0.0.1", to.port(), key, 0, 30_000) }
	to.Do("cluster", "setslot", slot, "importing", id(from))
	from.Do("cluster", "setslot", slot, "migrating", id(to))
	migrate(key)
	return func() {
		c.t.Helper()
		for _, key := range from.Client().ClusterGetKeysInSlot(ctx, slot, 1000).Val() {
			migrate(key)
		}
		for _, node := range append([]*Redis{to, from}, c.Nodes...) {
			node.Do("cluster", "setslot", slot, "node", id(to))
		}
	}
}
