package webhooksig

import (
	"math"
	"strconv"
	"time"
)

// A Clock returns the current time. The default is [time.Now]. One that is
// given to a [Verifier] must be safe for concurrent use.
type Clock func() time.Time

const (
	defaultTolerance = 300 * time.Second

	// forever is where time.Time.Sub saturates: about 292 years.
	forever = time.Duration(math.MaxInt64)
)

// age returns how long ago t was.
func (c *config) age(t time.Time) time.Duration {
	now := c.clock()
	if c.timeFormat == UnixSeconds {
		now = time.Unix(now.Unix(), 0) // the sender dropped its fraction too
	}
	return now.Sub(t)
}

// checkWindow refuses a time that is further than the tolerance from now.
func (c *config) checkWindow(t time.Time) error {
	age := c.age(t)
	if age.Abs() <= c.tolerance && age.Abs() != forever {
		return nil
	}

	kind, distance := ErrTimestampTooOld, describeAge(age)
	if age < 0 {
		kind = ErrTimestampTooNew
	}
	if hint := c.timeFormat.wrongUnit(t); hint != "" {
		distance += " (" + hint + ")"
	}
	return c.errorf(kind, "%s is %s; the tolerance is %s", c.timestampName, distance, seconds(c.tolerance))
}

// describeAge says how far a time of that age is from now, and on which side.
func describeAge(age time.Duration) string {
	distance := seconds(age.Abs())
	if age.Abs() == forever {
		distance = "more than 292 years"
	}
	if age < 0 {
		return distance + " in the future"
	}
	return distance + " old"
}

func seconds(d time.Duration) string {
	return strconv.FormatFloat(float64(d.Round(time.Millisecond).Milliseconds())/1000, 'f', -1, 64) + " s"
}
