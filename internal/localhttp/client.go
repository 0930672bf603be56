package localhttp

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/fpchaos/fpchaos/internal/tml"
)

const (
	// maxReplySize has room for the largest table as text.
	maxReplySize = 1 << 30
	callTimeout  = 2 * time.Minute
)

// Nothing is the type of a body that is left out.
type Nothing *struct{}

// Client calls an API.
type Client struct {
	// Address is HOST:PORT, with or without "http://".
	Address string
	// Hint follows the error when nothing answers there.
	Hint string
}

// Call sends request as JSON, and decodes the reply or returns the API's error.
func Call[Reply, Request any](ctx context.Context, c Client, method, path string, request Request) (reply Reply, err error) {
	address := strings.TrimSuffix(strings.TrimPrefix(c.Address, "http://"), "/")
	if _, _, err := net.SplitHostPort(address); err != nil {
		return reply, fmt.Errorf("address %q: want HOST:PORT", c.Address)
	}
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	if string(body) == "null" {
		body = nil
	}
	call, err := http.NewRequestWithContext(ctx, method, "http://"+address+path, bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	call.Header.Set("Content-Type", "application/json")
	client := http.Client{Timeout: callTimeout, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(call)
	if err != nil {
		return reply, fmt.Errorf("no answer from %s: %w; %s", address, tml.Cause(err), c.Hint)
	}
	defer func() { _ = response.Body.Close() }()

	var refusal failure
	switch decoder := json.NewDecoder(io.LimitReader(response.Body, maxReplySize)); {
	case response.StatusCode == http.StatusNoContent:
		return reply, nil
	case response.StatusCode < http.StatusMultipleChoices && decoder.Decode(&reply) == nil:
		return reply, nil
	case decoder.Decode(&refusal) == nil && refusal.Error != "":
		return reply, errors.New(refusal.Error)
	}
	return reply, fmt.Errorf("%s does not serve this API (%s); %s", address, response.Status, c.Hint)
}
