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
	events            eventIndex
	running, finished eventQueue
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
	if m.events.buckets == nil {
		if m.clock == nil {
			m.clock = time.Now
		}
		m.events, m.start = newEventIndex(), m.clock()
	}
	now := m.clock().Sub(m.start)

	// A call adds at most one event, so this keeps up without a goroutine.
	for _, oldest := range [...]*event{m.running.oldest, m.finished.oldest} {
		if oldest != nil && oldest.expires <= now {
			m.forget(oldest)
		}
	}
	return change(*m.events.link(key), now)
}

// put stores value as the newest of its queue, in place of old if that is not nil.
func (m *MemoryStore) put(old *event, value event, now, life time.Duration) error {
	if old == nil && m.events.size >= cmp.Or(m.capacity, defaultCapacity) {
		if old = m.finished.oldest; old == nil {
			return fmt.Errorf("all %d events of the MemoryStore are running; see WithCapacity", m.events.size)
		}
	}
	e := old
	if old != nil {
		m.forget(old)
	} else {
		e = new(event)
	}
	*e = value
	e.expires = now + min(life, forever-now)
	m.events.add(e)
	e.queue.push(e)
	return nil
}

func (m *MemoryStore) forget(e *event) {
	e.queue.remove(e)
	m.events.remove(e)
}
