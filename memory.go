package webhooksig

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"
)

const defaultCapacity = 1_000_000

// A MemoryStore is a [Store] for one process. It forgets everything when the
// process ends, and starts no goroutine.
//
// It grows to at most its capacity. Then it forgets the oldest finished event,
// never a running one; if all are running, Claim fails. The zero MemoryStore is
// ready to use, with the default capacity.
type MemoryStore struct {
	capacity int
	clock    Clock // replaced only by tests
	invalid  error // what is wrong with the options

	mu                sync.Mutex
	start             time.Time
	events            map[[32]byte]*event
	running, finished eventQueue
}

type event struct {
	key          [32]byte
	holder       [16]byte
	expires      time.Duration // since MemoryStore.start
	queue        *eventQueue
	older, newer *event
}

// A MemoryStoreOption changes a default of [NewMemoryStore].
type MemoryStoreOption struct {
	name  string
	apply func(*MemoryStore) error
}

// WithCapacity sets how many events a [MemoryStore] holds. It must be positive.
// The default is a million, which takes under 200 MB when full.
func WithCapacity(events int) MemoryStoreOption {
	return MemoryStoreOption{"WithCapacity", func(m *MemoryStore) error {
		m.capacity = events
		return checkPositive(events)
	}}
}

// NewMemoryStore returns an empty store. An invalid option is logged to
// [log/slog.Default] at once, and makes every call fail with [ErrConfig].
func NewMemoryStore(opts ...MemoryStoreOption) *MemoryStore {
	m := new(MemoryStore)
	for _, opt := range opts {
		m.invalid = cmp.Or(m.invalid, applyAtSetUp(opt.name, opt.apply, m))
	}
	logSetUp(m.invalid)
	return m
}

// Claim implements [Store].
func (m *MemoryStore) Claim(_ context.Context, key [32]byte, holder [16]byte, lease time.Duration) error {
	return m.update(key, func(e *event, now time.Duration) error {
		switch {
		case e == nil || e.expires <= now:
		case e.queue == &m.finished:
			return ErrEventFinished
		case e.holder != holder:
			return ErrEventRunning
		}
		return m.put(e, event{key: key, holder: holder, queue: &m.running}, now, lease)
	})
}

// Finish implements [Store].
func (m *MemoryStore) Finish(_ context.Context, key [32]byte, retention time.Duration) error {
	return m.update(key, func(e *event, now time.Duration) error {
		return m.put(e, event{key: key, queue: &m.finished}, now, retention)
	})
}

// Release implements [Store].
func (m *MemoryStore) Release(_ context.Context, key [32]byte, holder [16]byte) error {
	return m.update(key, func(e *event, _ time.Duration) error {
		if e != nil && e.queue == &m.running && e.holder == holder {
			m.forget(e)
		}
		return nil
	})
}

// update calls change under the lock, with key's event or nil.
func (m *MemoryStore) update(key [32]byte, change func(e *event, now time.Duration) error) error {
	if m == nil {
		return fmt.Errorf("%w: the MemoryStore is nil", ErrConfig)
	}
	if m.invalid != nil {
		return m.invalid
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.events == nil {
		if m.clock == nil {
			m.clock = time.Now
		}
		m.events, m.start = map[[32]byte]*event{}, m.clock()
	}
	now := m.clock().Sub(m.start)

	// A call adds at most one event, so this keeps up without a goroutine.
	for _, oldest := range [...]*event{m.running.oldest, m.finished.oldest} {
		if oldest != nil && oldest.expires <= now {
			m.forget(oldest)
		}
	}
	return change(m.events[key], now)
}

// put stores value as the newest of its queue, in place of e if that is not nil.
func (m *MemoryStore) put(e *event, value event, now, life time.Duration) error {
	if e != nil {
		e.queue.remove(e)
	} else {
		if len(m.events) >= cmp.Or(m.capacity, defaultCapacity) {
			if m.finished.oldest == nil {
				return fmt.Errorf("all %d events of the MemoryStore are running; see WithCapacity", len(m.events))
			}
			m.forget(m.finished.oldest)
		}
		e = new(event)
		m.events[value.key] = e
	}
	*e = value
	e.expires = now + min(life, forever-now)
	e.queue.push(e)
	return nil
}

func (m *MemoryStore) forget(e *event) {
	e.queue.remove(e)
	delete(m.events, e.key)
}

// eventQueue is a list through the events themselves. With container/list, a
// million would not fit in 200 MB.
type eventQueue struct{ oldest, newest *event }

func (q *eventQueue) push(e *event) {
	if e.older = q.newest; e.older != nil {
		e.older.newer = e
	} else {
		q.oldest = e
	}
	q.newest = e
}

func (q *eventQueue) remove(e *event) {
	if e.older != nil {
		e.older.newer = e.newer
	} else {
		q.oldest = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	} else {
		q.newest = e.older
	}
}
