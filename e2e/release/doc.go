// Package release tests the ways to install Mintmark, outside the checkout.
package release
