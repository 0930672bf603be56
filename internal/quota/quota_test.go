package quota

import (
	"fmt"
	"testing"
)

func TestEachLinkHasItsSpareUntilTheLimitIsDoubled(t *testing.T) {
	const limit = 2*Spare + 10
	var q Quota
	for link, want := range []int{limit, Spare, Spare, 10, 0} {
		got := 0
		for q.Take(fmt.Sprint(link), limit) {
			got++
		}
		if got != want {
			t.Errorf("link %d had room for %d, want %d", link, got, want)
		}
	}
	if q.Release("0"); q.Take("0", limit) || !q.Take("4", limit) {
		t.Error("the room that was released did not go to the link that had none")
	}
}
