package oplog

import (
	"crypto/sha256"
	"log/slog"
	"time"
)

// A limit allows the first line, and then at most one a minute.
type limit struct {
	nextLine time.Time

	// count is the number of occurrences since the last line, and shared has the names
	// that all of them had.
	count  int
	shared names
}

// names are the parts of a Subject that can differ within one limit, as a line shows them.
type names struct{ scope, tenant, eventID string }

// allow counts one occurrence, and reports whether a line is due. It returns s without the names
// that do not apply to everything that the line counts.
func (l *limit) allow(s Subject, now time.Time) (named Subject, count slog.Attr, isDue bool) {
	l.add(1, s.names())
	if now.Before(l.nextLine) {
		return Subject{}, slog.Attr{}, false
	}
	if l.shared.scope == "" {
		s.Scope = ""
	}
	if l.shared.tenant == "" {
		s.Tenant = ""
	}
	if l.shared.eventID == "" {
		s.EventID = ""
	}
	count = slog.Int("count", l.count)
	*l = limit{nextLine: now.Add(time.Minute)}
	return s, count, true
}

func (l *limit) add(count int, n names) {
	if l.count == 0 {
		l.shared = n
	}
	l.count += count
	l.shared = names{
		scope:   ifEqual(l.shared.scope, n.scope),
		tenant:  ifEqual(l.shared.tenant, n.tenant),
		eventID: ifEqual(l.shared.eventID, n.eventID),
	}
}

func ifEqual(a, b string) string {
	if a != b {
		return ""
	}
	return a
}

// limits has a limit for each kind of error on each route. The sender chooses neither, so it
// stays small. The zero value is ready to use.
type limits map[kindOnRoute]*limit

type kindOnRoute struct {
	kind  error
	route string
}

// of returns the limit for key, and adds one if there is none.
func (ls *limits) of(key kindOnRoute) *limit {
	if *ls == nil {
		*ls = limits{}
	}
	if (*ls)[key] == nil {
		(*ls)[key] = new(limit)
	}
	return (*ls)[key]
}

// isIdle reports whether none of the limits has allowed a line for a minute.
func (ls *limits) isIdle(now time.Time) bool {
	for _, l := range *ls {
		if now.Before(l.nextLine) {
			return false
		}
	}
	return true
}

// maxNames is how many names a limitsByName has room for, and so how many appear in a minute's lines.
const maxNames = 100

// A limitsByName gives tenants or events limits of their own. The zero value is ready to use.
type limitsByName struct {
	byName map[[sha256.Size]byte]*limits // A name can be as long as a body, so only its hash is kept.
}

// admit returns the limits of name, or nil if there is no room for it. To make room, it drops
// a name that is idle, and passes that name's counts on to unnamed.
func (named *limitsByName) admit(name string, now time.Time, unnamed *limits) *limits {
	hash := sha256.Sum256([]byte(name))
	if own := named.byName[hash]; own != nil {
		return own
	}
	if len(named.byName) >= maxNames && !named.dropIdleName(now, unnamed) {
		return nil
	}
	if named.byName == nil {
		named.byName = map[[sha256.Size]byte]*limits{}
	}
	named.byName[hash] = new(limits)
	return named.byName[hash]
}

func (named *limitsByName) dropIdleName(now time.Time, unnamed *limits) (dropped bool) {
	for hash, own := range named.byName {
		if !own.isIdle(now) {
			continue
		}
		for key, l := range *own {
			if l.count > 0 {
				unnamed.of(key).add(l.count, names{})
			}
		}
		delete(named.byName, hash)
		return true
	}
	return false
}
