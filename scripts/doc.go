// Package scripts holds the shell scripts of the Makefile, and their tests.
package scripts
