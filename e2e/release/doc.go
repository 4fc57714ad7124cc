// Package release tests the ways to install Mintmark, outside the checkout.
//
// Its tests run one at a time: side by side, they would compile the same packages twice.
package release
