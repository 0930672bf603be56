// Package capture turns pcap and pcapng files into records, and records into
// recordings: pcapng files that tcpdump and Wireshark read, and from which a
// [Reader] gets the very same records back.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fpchaos/fpchaos/decode/record"
)

// maxFrameSize bounds what a damaged pcap file can make us allocate. It is
// tcpdump's largest snap length.
const maxFrameSize = 262144

const readSize, blockSize = 64 << 10, 4 << 10

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	pcapngMagic = []byte{0x0a, 0x0d, 0x0d, 0x0a}
)

// frame is one packet of a capture file.
type frame struct {
	time     time.Time
	linkType layers.LinkType
	data     []byte
	comments []string
	// isSnapped is set if the packet was longer.
	isSnapped bool
}

// Options say where to look for ForCES.
type Options struct {
	// Ports has the HP, MP and LP ports of CEs, on SCTP or TCP, besides 6704 to 6706.
	Ports [][3]uint16
}

// Reader reads the ForCES traffic in a capture. Its memory use does not grow
// with the file.
type Reader struct {
	nextFrame func() (frame, error)
	frames    int
	now       time.Time
	done      bool
	// Of ready, the first taken have been handed out.
	ready []record.Record
	taken int

	locate Locator
	// packet is what a [Tap] tells of the last one. isLive is set if there is a tap.
	packet Packet
	isLive bool

	ports map[uint16]port
	// strayPort is another on which ForCES was seen.
	strayPort uint16
	flows     flowTable
	fragments ipFragments
	fragment  []byte                    // the start of a recorded message that spans packets
	notes     map[string]*record.Record // what the usual comments of a recording say
	skipped   [skipReasons]int
	damage    error
}

// NewReader reads the start of a pcap or pcapng file, which may be gzipped.
func NewReader(source io.Reader) (*Reader, error) { return Options{}.NewReader(source) }

// NewReader is the package's [NewReader] with these options.
func (o Options) NewReader(source io.Reader) (*Reader, error) {
	buffered := bufio.NewReaderSize(source, readSize)
	if magic, _ := buffered.Peek(2); bytes.Equal(magic, gzipMagic) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip file: %w", err)
		}
		buffered = bufio.NewReaderSize(unzipped, readSize)
	}
	magic, err := buffered.Peek(4)
	if len(magic) == 0 && errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty")
	} else if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	r := &Reader{ports: portsOf(o)}
	r.locate = r.locateByPort
	if bytes.Equal(magic, pcapngMagic) {
		return r, r.openPcapng(buffered)
	}
	start := string(magic)
	if err := r.openPcap(buffered); errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("too short to be a pcap or pcapng file")
	} else if err != nil {
		return nil, fmt.Errorf("not a pcap or pcapng file: it starts with %q", start)
	}
	return r, nil
}

func (r *Reader) openPcap(source io.Reader) error {
	file, err := pcapgo.NewReader(source)
	if err != nil {
		return err
	}
	file.SetSnaplen(maxFrameSize)
	// Frames are cut from blocks, since allocating each takes longer than reading it.
	var block []byte
	r.nextFrame = func() (frame, error) {
		data, info, err := file.ZeroCopyReadPacketData()
		if len(data) > cap(block)-len(block) {
			block = make([]byte, 0, max(len(data), blockSize))
		}
		block = append(block, data...)
		data = block[len(block)-len(data) : len(block) : len(block)]
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		return frame{time: info.Timestamp, linkType: file.LinkType(), data: data, isSnapped: info.Length > len(data)}, err
	}
	return nil
}

func (r *Reader) openPcapng(source io.Reader) error {
	file, err := pcapgo.NewNgReader(source, pcapgo.NgReaderOptions{WantMixedLinkType: true, SkipUnknownVersion: true})
	if err != nil {
		return fmt.Errorf("damaged pcapng header: %w", err)
	}
	r.nextFrame = func() (frame, error) {
		data, info, options, err := file.ReadPacketDataWithOptions()
		if err != nil {
			return frame{}, err
		}
		captured, err := file.Interface(info.InterfaceIndex)
		return frame{time: info.Timestamp, linkType: captured.LinkType, data: data, comments: options.Comments, isSnapped: info.Length > len(data)}, err
	}
	return checkFormat(file.SectionInfo().Comment)
}

// Next returns the next record, and false after the last. Damage to the file
// ends the records early, and shows in [Reader.Warnings].
func (r *Reader) Next() (record.Record, bool) {
	if r.taken == len(r.ready) {
		r.ready, r.taken = r.ready[:0], 0
	}
	for len(r.ready) == 0 && !r.done {
		f, err := r.nextFrame()
		if err != nil {
			r.done = true
			r.finish()
			if !errors.Is(err, io.EOF) {
				r.damage = err
			}
			break
		}
		r.frames, r.now = r.frames+1, f.time
		r.readFrame(f)
	}
	if len(r.ready) == 0 {
		return record.Record{}, false
	}
	r.taken++
	return r.ready[r.taken-1], true
}

// finish gives up what waits for packets that will not come.
func (r *Reader) finish() {
	r.skipped[skipIPFragment] += r.fragments.giveUp()
	r.flushFlows()
}

type skipReason int

const (
	skipLinkType skipReason = iota
	skipSnapped
	skipSnappedHeader
	skipIPFragment
	skipTCPHole
	skipIncomplete
	skipInterleaved
	skipEncrypted
	skipBadComment
	skipReasons
)

var skipWarnings = [skipReasons]string{
	skipLinkType:      "packets of a link type that cannot be read: %d",
	skipSnapped:       "messages cut short by the snap length (capture with -s 0): %d",
	skipSnappedHeader: "packets cut off by the snap length before their data (capture with -s 0): %d",
	skipIPFragment:    "IP fragments whose packet is never completed: %d",
	skipTCPHole:       "holes in TCP streams, where the capture lacks packets: %d",
	skipIncomplete:    "SCTP fragments whose message is never completed: %d",
	skipInterleaved:   "SCTP I-DATA chunks that are only part of a message, which are not joined: %d",
	skipEncrypted:     "IPsec ESP packets, which cannot be read: %d",
	skipBadComment:    "recorded packets with a damaged comment: %d",
}

// Warnings says, a line for each cause, what could not be read so far.
func (r *Reader) Warnings() []string {
	var warnings []string
	for reason, count := range r.skipped {
		if count > 0 {
			warnings = append(warnings, fmt.Sprintf(skipWarnings[reason], count))
		}
	}
	if r.strayPort != 0 {
		warnings = append(warnings, fmt.Sprintf("there seems to be ForCES on other ports too (read it with --port %d)", r.strayPort))
	}
	if errors.Is(r.damage, io.ErrUnexpectedEOF) {
		warnings = append(warnings, fmt.Sprintf("the file is cut off after packet %d", r.frames))
	} else if r.damage != nil {
		warnings = append(warnings, fmt.Sprintf("the file is damaged after packet %d: %v", r.frames, r.damage))
	}
	return warnings
}
