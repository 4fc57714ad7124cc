package batch

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"testing/synctest"
	"time"
)

func TestBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var batches [][]int
		release, failure := make(chan struct{}), errors.New("failure")
		b := New(2, func(ins []int) ([]int, error) {
			<-release
			if batches = append(batches, ins); len(batches) == 2 {
				return nil, failure
			}
			return ins, nil
		})
		abandoned, cancel := context.WithCancel(t.Context())
		for i, want := range []error{nil, failure, context.Canceled, failure, nil} {
			ctx := t.Context()
			if i == 2 {
				ctx = abandoned
			}
			go func() {
				if out, err := b.Do(ctx, i, 1); !errors.Is(err, want) || err == nil && out != i {
					t.Errorf("call %d: got %d and %v, want %v", i, out, err, want)
				}
			}()
			synctest.Wait()
		}
		cancel()
		close(release)
		b.Close()
		if want := [][]int{{0}, {1, 3}, {4}}; !reflect.DeepEqual(batches, want) {
			t.Errorf("got the batches %v, want %v", batches, want)
		}
		if _, err := b.Do(t.Context(), 0, 1); !errors.Is(err, ErrClosed) {
			t.Errorf("got %v after Close", err)
		}
	})
}

func TestOnlyABurstIsPaced(t *testing.T) {
	const limit = 2 * burst
	for size, rests := range map[int]bool{1: false, burst - 1: false, burst: true, limit: false} {
		synctest.Test(t, func(t *testing.T) {
			release, ran := make(chan struct{}), 0
			b := NewPaced(limit, time.Hour, func(ins []int) ([]int, error) {
				<-release
				ran += len(ins)
				return ins, nil
			})
			defer b.Close()
			send := func(calls int) {
				for range calls {
					go func() { _, _ = b.Do(t.Context(), 0, 1) }()
				}
				synctest.Wait()
			}
			send(1) // holds the worker while the batch gathers
			send(size)
			close(release)
			synctest.Wait()
			if send(1); (ran < size+2) != rests {
				t.Errorf("after a batch of %d, %d calls have run; want a rest: %t", size, ran, rests)
			}
		})
	}
}
