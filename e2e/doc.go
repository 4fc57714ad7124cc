// Package e2e and those below it test the built binary against real proxies,
// browsers, clients and faults. They are a module of their own to keep their
// dependencies out of users' builds.
package e2e
