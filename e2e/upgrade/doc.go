// Package upgrade holds today's code to two promises about each release: what
// users could name is still there, and what the release stored or sends is still
// understood. See docs/releasing.md.
package upgrade
