package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/observe"
	"github.com/fpchaos/fpchaos/decode/record"
	"github.com/fpchaos/fpchaos/exporters/result"
	"github.com/fpchaos/fpchaos/internal/testenv"
	"github.com/fpchaos/fpchaos/internal/testenv/captures"
)

func pageOf(t testing.TB, rep *Report, records iter.Seq[record.Record]) []byte {
	t.Helper()
	observer := observe.New()
	for r := range records {
		rep.Observe(r, observer.Observe(r))
	}
	var page bytes.Buffer
	testenv.Check(t, rep.WriteHTML(&page, result.New(observer.Summary())))
	return page.Bytes()
}

func viewOf(t *testing.T, page []byte) (v view) {
	t.Helper()
	_, data, _ := bytes.Cut(page, []byte(`type="application/json">`))
	data, _, _ = bytes.Cut(data, []byte("</script>"))
	testenv.Check(t, json.Unmarshal(data, &v))
	return v
}

func TestALongRunKeepsItsFailoverInASmallPage(t *testing.T) {
	for fes, rounds := range map[int]int{1: 12_000, 1000: 12} {
		page := pageOf(t, New(Options{}), captures.Fleet(fes, rounds))
		v := viewOf(t, page)
		if len(page) > 2<<20+fes*8000 || len(v.FEs) != fes || len(v.Result.Failovers) != fes {
			t.Fatalf("%d bytes for %d FEs and %d failovers", len(page), len(v.FEs), len(v.Result.Failovers))
		}
		d, story, beats := v.FEs[fes-1].Detail, "", uint64(0)
		for _, r := range d.Rungs {
			if r.Type != "Heartbeat" {
				story += r.Note + v.Texts[r.Summary] + "\n"
			}
		}
		if !regexp.MustCompile(`(?s)with 0x40000001 ends.*PrimaryCEDown LastCEID=0x40000001.*0x40000002 is the master.*CEFTI = 5000 ms`).MatchString(story) {
			t.Errorf("%d FEs: the ladder has\n%s", fes, story)
		}
		for _, s := range d.Lanes[1].FromCE {
			beats += s.Count
		}
		if roles := d.Lanes[1].Roles; len(roles) != 2 || roles[0].Name != "backup" || roles[1].Name != "master" || beats != uint64(rounds) {
			t.Errorf("%d FEs: ce2 has the roles %v and %d heartbeats", fes, roles, beats)
		}
	}
}

func TestCondensedHeartbeatsStillShowSilenceAndLoss(t *testing.T) {
	var beats []stretch
	for at := observe.Millis(0); at < 10_000; at += 100 {
		if beat := (stretch{From: at, To: at, Count: 1}); at == 1000 {
			beats = append(beats, stretch{at, at, 1, 1})
		} else if at != 3000 {
			beats = append(beats, beat)
		}
	}
	if got, want := condense(beats, 16)[:4], []stretch{{0, 900, 10, 0}, {1000, 1000, 1, 1}, {1100, 2900, 19, 0}, {3100, 9500, 65, 0}}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestLargeMessagesShareBoundedRoom(t *testing.T) {
	header := decode.Header{Type: decode.Config, Src: 0x40000001, Dst: 1}
	large, err := decode.Message{Header: header, Body: []decode.TLV{decode.Select(99, 1, decode.Set, decode.Path(make(decode.FullData, 60_000), 1))}}.Append(nil)
	testenv.Check(t, err)
	page := pageOf(t, New(Options{}), slices.Values(slices.Repeat([]record.Record{{Time: time.Unix(1, 0), Kind: record.Message, From: record.CE, Data: large}}, 200)))
	v := viewOf(t, page)
	first, last := v.FEs[0].Detail.Rungs[0], v.FEs[0].Detail.Rungs[199]
	if first.Type != "Config" || v.Texts[first.Summary] != fmt.Sprint(len(large), " bytes") || !strings.Contains(v.Texts[last.Tree], "FULLDATA 0x0000") || len(page) > 100_000 {
		t.Errorf("%d bytes, with %+v and %+v of %.200q", len(page), first, last, v.Texts)
	}
}

func TestAnyRecordsMakeAPage(t *testing.T) {
	records := slices.Collect(captures.Fleet(2, 4))
	testenv.Mutate(t, [][]byte{records[0].Data, records[len(records)/2].Data, records[len(records)-1].Data}, func(t testing.TB, data []byte) {
		damaged := slices.Clone(records)
		damaged[len(records)-2].Data = data
		if page := pageOf(t, New(Options{}), slices.Values(damaged)); bytes.Count(page, []byte("</script>")) != 2 {
			t.Errorf("%x breaks out of the page's data", data)
		}
	})
}

func TestThePageIsServedWhileRecordsCome(t *testing.T) {
	rep, done := New(Options{}), make(chan struct{})
	handler := rep.Handler(func() result.Result { return result.New(observe.Summary{}) })
	go func() {
		defer close(done)
		observer := observe.New()
		for r := range captures.Fleet(2, 2000) {
			rep.Observe(r, observer.Observe(r))
		}
	}()
	var v view
	for isLast := false; !isLast; {
		select {
		case <-done:
			isLast = true
		default:
		}
		reply := httptest.NewRecorder()
		handler.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/view.json?fe=0x00000002", nil))
		testenv.Check(t, json.Unmarshal(reply.Body.Bytes(), &v))
	}
	if v.FEs[0].Detail != nil || len(v.FEs[1].Detail.Rungs) != liveRungs || v.FEs[1].Master != 0x40000002 {
		t.Errorf("got %+v", v.FEs)
	}
}

func TestThePageExplainsEveryRule(t *testing.T) {
	for _, rule := range observe.New().Summary().Verdicts {
		if !strings.Contains(read("page/rules.js"), `"`+rule.Rule+`": "`) {
			t.Errorf("%s is missing", rule.Rule)
		}
	}
}

func BenchmarkAMillionMessages(b *testing.B) {
	for _, fes := range []int{1, 1000} {
		b.Run(fmt.Sprint(fes, " FEs"), func(b *testing.B) {
			for b.Loop() {
				size := len(pageOf(b, New(Options{}), captures.Fleet(fes, 200_000/fes)))
				b.ReportMetric(float64(size)/1e6, "MB/page")
			}
		})
	}
}
