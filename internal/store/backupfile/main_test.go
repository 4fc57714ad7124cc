package backupfile_test

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	testenv.Overlap()
	m.Run()
}
