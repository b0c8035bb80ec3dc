package webhooksig_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/webhooksig/webhooksig"
)

func TestSignMakesARandomSignedID(t *testing.T) {
	first, second := mustSign(t, Svix, nil, testSecret), mustSign(t, Svix, nil, testSecret)
	assert.Regexp(t, `^msg_\w{26}$`, first.Get("Svix-Id"))
	assert.NotEqual(t, first.Get("Svix-Id"), second.Get("Svix-Id"))
	assert.Len(t, mustSign(t, GitHub, nil, testSecret), 1, "an unsigned id is not invented")
}

func TestSignRefusesWhatCannotVerify(t *testing.T) {
	for scheme, option := range map[Scheme]Option{
		Settlx: clockAt(time.Time{}),
		Twitch: clockAt(testNow.AddDate(9000, 0, 0)),
		Svix:   WithEventID(`a"b`),
	} {
		h, err := Sign(scheme, nil, testSecret, option)
		require.ErrorIs(t, err, ErrConfig)
		require.NotErrorIs(t, err, ErrMalformedHeader)
		assert.Nil(t, h)
	}
}
