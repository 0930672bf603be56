package doctor

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestOtherSystemsAreToldWhatNeedsLinux(t *testing.T) {
	for _, check := range checks {
		switch finding := check.runOn(t.Context(), "darwin"); check.name {
		case "sctp", "inline", "passive", "tun":
			if finding.Works || finding.Problem != "it works only on Linux" || strings.Contains(finding.Remedy, "modprobe") || finding.Instead == "" {
				t.Errorf("got %+v", finding)
			}
		case "sctp+udp", "tcp", "relay":
			if want := (Finding{Name: check.name, Purpose: check.purpose, Works: true}); finding != want {
				t.Errorf("got %+v", finding)
			}
		}
	}
}

func TestACheckThatGetsNoAnswerEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent := Check{remedy: "open the firewall", try: func(ctx context.Context) error {
			<-ctx.Done()
			return ctx.Err()
		}}
		if finding := silent.Run(t.Context()); finding.Works || !strings.HasPrefix(finding.Problem, "no answer in 5s") || finding.Remedy != silent.remedy {
			t.Errorf("got %+v", finding)
		}
	})
}
