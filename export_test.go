package webhooksig

// SetClock lets the external tests move a MemoryStore's time.
func (m *MemoryStore) SetClock(clock Clock) { m.clock = clock }
