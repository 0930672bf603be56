package dissect

import (
	"encoding/json"
	"io"
	"strconv"
	"time"

	"github.com/fpchaos/fpchaos/decode"
	"github.com/fpchaos/fpchaos/decode/record"
)

type jsonMessage struct {
	Time    time.Time      `json:"time"`
	Link    string         `json:"link"`
	Channel decode.Channel `json:"channel"`
	From    record.Side    `json:"from"`
	// The header's fields are left out if there is none.
	Type       string `json:"type,omitempty"`
	Src        string `json:"src,omitempty"`
	Dst        string `json:"dst,omitempty"`
	Correlator string `json:"correlator,omitempty"`
	Flags      string `json:"flags,omitempty"`

	Length    int             `json:"length"`
	Body      []node          `json:"body"`
	DroppedBy string          `json:"dropped_by,omitempty"`
	HeldBy    string          `json:"held_by,omitempty"`
	Effects   []record.Effect `json:"effects,omitempty"`
	Error     string          `json:"error,omitempty"`
	// Hex is the whole of a malformed message.
	Hex *string `json:"hex,omitempty"`
}

// JSON writes a line for a message, and nothing for any other record.
func (d Dissector) JSON(w io.Writer, r record.Record) error {
	if r.Kind != record.Message {
		return nil
	}
	m, err := decode.Parse(r.Data)
	line := jsonMessage{
		Time: r.Time.UTC(), Link: r.Conn.Link, Channel: r.Conn.Channel, From: r.From,
		Length: len(r.Data), Body: place{Dissector: d}.nodes(m.Body), DroppedBy: r.DroppedBy, HeldBy: r.HeldBy, Effects: r.Effects,
	}
	if hasHeader(r.Data) {
		line.Type, line.Src, line.Dst = m.Type.String(), m.Src.String(), m.Dst.String()
		line.Correlator, line.Flags = "0x"+strconv.FormatUint(m.Correlator, 16), m.Flags.String()
	}
	if err != nil {
		line.Error, line.Hex = err.Error(), hexOf(r.Data)
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(line)
}

func hasHeader(wire []byte) bool {
	_, err := decode.ParseHeader(wire)
	return err == nil
}
