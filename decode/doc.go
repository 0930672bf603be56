// Package decode reads and writes ForCES messages (RFC 5810, with the TLVs of
// RFC 7391).
//
// [ParseHeader] reads the common header alone and does not allocate. [Parse]
// reads a whole message into a tree of [TLV] values, and [Message.Append]
// writes one. Message types, operations and TLVs that this package does not
// know are kept as they are, so a parsed message encodes to the bytes that it
// came from. The exception is what RFC 5810 tells a receiver to ignore:
// padding and reserved bytes are written as zeros.
//
// The codec checks framing only. Whether a TLV suits its message is for the
// receiver to judge, and FULLDATA means nothing without a model from package
// lfb.
package decode
