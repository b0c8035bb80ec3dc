package webhooksig

import (
	"hash/maphash"
	"time"
)

// This file holds a MemoryStore's events by key and by age, with links that run
// through the events themselves. A built-in map would be shorter, but it keeps
// growing while keys come and go, although their number stays the same.

type event struct {
	key          [32]byte
	holder       [16]byte
	expires      time.Duration // since MemoryStore.start
	queue        *eventQueue
	older, newer *event // in its queue
	next         *event // in its bucket
}

// An eventIndex is a hash table with chains.
type eventIndex struct {
	seed    maphash.Seed
	buckets []*event // at least size of them
	size    int
}

func newEventIndex() eventIndex {
	return eventIndex{seed: maphash.MakeSeed(), buckets: make([]*event, 1)}
}

// link returns the pointer to key's event, or the nil at the end of its chain.
func (x *eventIndex) link(key [32]byte) **event {
	link := &x.buckets[maphash.Bytes(x.seed, key[:])%uint64(len(x.buckets))]
	for *link != nil && (*link).key != key {
		link = &(*link).next
	}
	return link
}

// add takes an event whose key is not in the index.
func (x *eventIndex) add(e *event) {
	if x.size == len(x.buckets) {
		old := x.buckets
		x.buckets, x.size = make([]*event, 2*len(old)), 0
		for _, moved := range old {
			for moved != nil {
				next := moved.next
				x.add(moved)
				moved = next
			}
		}
	}
	e.next = nil
	*x.link(e.key) = e
	x.size++
}

func (x *eventIndex) remove(e *event) {
	*x.link(e.key) = e.next
	x.size--
}

// An eventQueue lists events in the order in which they joined it.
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
