// Package compat tests the HTTP APIs with other people's clients, and against
// their own documentation.
package compat
