// Package compat is the home of the compatible APIs, and of the tests that span
// them. Each API is a package below it that translates one product's routes onto
// the issuer. It exports Mount, which the server calls if the settings say so.
package compat
