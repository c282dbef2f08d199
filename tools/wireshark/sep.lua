-- SPDX-License-Identifier: GPL-2.0
-- The SCSI Encapsulation Protocol, as in Documentation/internals/sep.md:
--
--   wireshark -X lua_script:sep.lua
--
-- "Decode As" gives it another port. CRCs are shown, and not checked.
local sep = Proto("sep", "SCSI Encapsulation Protocol")

local DATA, STATUS, MESSAGE, DATA_REQUEST, SET_POINTER = 4, 5, 6, 8, 9
local CONNECT, RESPONSE, OPEN, OPEN_RESPONSE, CLOSE, CLOSE_RESPONSE = 16, 17, 18, 19, 20, 21

-- Its name, and the least and the most bytes of its payload
local types = {
	{ "Simple Command", 1, 256 },
	{ "Head of Queue Command", 1, 256 },
	{ "Ordered Command", 1, 256 },
	[DATA] = { "Data", 1, 65536 },
	[STATUS] = { "Status", 4, 65536 },
	[MESSAGE] = { "Message", 1, 65536 },
	[DATA_REQUEST] = { "Data Request", 8, 8 },
	[SET_POINTER] = { "Set Data Pointer", 8, 8 },
	[CONNECT] = { "Connect", 16, 16 },
	[RESPONSE] = { "Negotiation Response", 8, 8 },
	[OPEN] = { "Third Party Open", 24, 24 },
	[OPEN_RESPONSE] = { "Third Party Open Response", 8, 8 },
	[CLOSE] = { "Third Party Close", 8, 8 },
	[CLOSE_RESPONSE] = { "Third Party Close Response", 8, 8 },
}
local type_names = {}
for code, kind in pairs(types) do
	type_names[code] = kind[1]
end

local opcodes = {
	[0x00] = "Test Unit Ready", [0x03] = "Request Sense", [0x08] = "Read(6)",
	[0x0A] = "Write(6)", [0x12] = "Inquiry", [0x1A] = "Mode Sense(6)",
	[0x25] = "Read Capacity(10)", [0x28] = "Read(10)", [0x2A] = "Write(10)",
	[0x35] = "Synchronize Cache(10)", [0x42] = "Unmap", [0x5A] = "Mode Sense(10)",
	[0x5E] = "Persistent Reserve In", [0x5F] = "Persistent Reserve Out",
	[0x83] = "Extended Copy", [0x88] = "Read(16)", [0x8A] = "Write(16)",
	[0x9E] = "Service Action In(16)", [0xA0] = "Report LUNs", [0xA3] = "Maintenance In",
}
local statuses = {
	[0x00] = "Good", [0x02] = "Check Condition", [0x08] = "Busy",
	[0x18] = "Reservation Conflict", [0x28] = "Task Set Full", [0x40] = "Task Aborted",
}
local messages = {
	[0x06] = "Abort", [0x07] = "Message Reject", [0x08] = "No Operation",
	[0x0C] = "Bus Device Reset", [0x0D] = "Abort Tag", [0x17] = "Logical Unit Reset",
}
local codes = {
	[0] = "done", "not allowed", "no such LUN", "full", "unreachable", "no such session",
}

local f = {
	type = ProtoField.uint8("sep.type", "Type", base.HEX, type_names),
	flags = ProtoField.uint8("sep.flags", "Flags", base.HEX),
	complete = ProtoField.bool("sep.flags.complete", "Command Complete", 8, nil, 0x80),
	good = ProtoField.bool("sep.flags.good", "Good Status", 8, nil, 0x40),
	answer = ProtoField.bool("sep.flags.answer", "Answer", 8, nil, 0x02),
	ask = ProtoField.bool("sep.flags.ask", "Asks for an answer", 8, nil, 0x01),
	failed = ProtoField.bool("sep.flags.failed", "Failed", 8, nil, 0x01),
	tag = ProtoField.uint16("sep.tag", "Tag", base.HEX),
	token = ProtoField.uint32("sep.token", "Token", base.HEX),
	length = ProtoField.uint32("sep.length", "Length"),
	lun = ProtoField.bytes("sep.lun", "LUN"),
	interval = ProtoField.uint16("sep.interval", "Liveness interval"),
	use_crc = ProtoField.bool("sep.use_crc", "CRC", 16, nil, 0x10),
	bas = ProtoField.bool("sep.bas", "BAS", 16, nil, 0x08),
	asn = ProtoField.bool("sep.asn", "ASN", 16, nil, 0x04),
	nrl = ProtoField.bool("sep.nrl", "NRL", 16, nil, 0x02),
	nwl = ProtoField.bool("sep.nwl", "NWL", 16, nil, 0x01),
	mrpr = ProtoField.uint16("sep.mrpr", "MRPR"),
	mwps = ProtoField.uint16("sep.mwps", "MWPS"),
	opcode = ProtoField.uint8("sep.opcode", "Opcode", base.HEX, opcodes),
	cdb = ProtoField.bytes("sep.cdb", "CDB"),
	data = ProtoField.bytes("sep.data", "Data"),
	status = ProtoField.uint8("sep.status", "Status", base.HEX, statuses),
	sense = ProtoField.bytes("sep.sense", "Sense data"),
	message = ProtoField.uint8("sep.message", "Message", base.HEX, messages),
	stop = ProtoField.uint64("sep.stop", "Stop pointer"),
	pointer = ProtoField.uint64("sep.pointer", "Data pointer"),
	ipv4 = ProtoField.ipv4("sep.ipv4", "Peer"),
	ipv6 = ProtoField.ipv6("sep.ipv6", "Peer"),
	session = ProtoField.bytes("sep.session", "Session"),
	code = ProtoField.uint32("sep.code", "Code", base.DEC, codes),
	crc = ProtoField.uint32("sep.crc", "CRC", base.HEX),
}
sep.fields = f

local malformed = ProtoExpert.new("sep.malformed", "Unknown type or wrong length",
	expert.group.MALFORMED, expert.severity.ERROR)
sep.experts = { malformed }
sep.prefs.assume_crc = Pref.bool("Assume CRCs", true, "Where the capture lacks the negotiation")

local stream = Field.new("tcp.stream")
local stream_has_crc = {}

function sep.init()
	stream_has_crc = {}
end

local function low_flag(tvb, offset)
	return tvb(offset + 1, 1):bitfield(7) == 1
end

local function has_crc(tvb, offset)
	local code, id = tvb(offset, 1):uint(), stream().value

	if code == CONNECT then
		return false
	elseif code == RESPONSE then
		stream_has_crc[id] = not low_flag(tvb, offset) and tvb(offset + 11, 1):bitfield(3) == 1
	elseif stream_has_crc[id] == nil then
		return sep.prefs.assume_crc
	end
	return stream_has_crc[id]
end

local function payload_length(tvb, offset)
	return (tvb(offset + 6, 2):uint() - 1) % 65536 + 1
end

local function segment_length(tvb, _, offset)
	local length = payload_length(tvb, offset)

	return 8 + length + -length % 4 + (has_crc(tvb, offset) and 4 or 0)
end

local function add_named(tree, field, range, names)
	tree:add(field, range)
	return names[range:uint()] or string.format("0x%02x", range:uint())
end

local function add_parameters(tree, range)
	tree:add(f.interval, range:range(0, 2))
	for _, field in ipairs({ f.use_crc, f.bas, f.asn, f.nrl, f.nwl }) do
		tree:add(field, range:range(2, 2))
	end
	tree:add(f.mrpr, range:range(4, 2))
	tree:add(f.mwps, range:range(6, 2))
end

-- Returns a few words for the summary, if it has any.
local function add_payload(tree, code, flagged, payload)
	if code < DATA then
		tree:add(f.cdb, payload)
		return add_named(tree, f.opcode, payload:range(0, 1), opcodes)
	elseif code == DATA then
		tree:add(f.data, payload)
		return payload:len() .. " bytes"
	elseif code == STATUS then
		local words = add_named(tree, f.status, payload:range(0, 1), statuses)

		if payload:len() > 4 then
			tree:add(f.sense, payload:range(4))
		end
		return words
	elseif code == MESSAGE then
		return add_named(tree, f.message, payload:range(0, 1), messages)
	elseif code == DATA_REQUEST or code == SET_POINTER then
		tree:add(code == DATA_REQUEST and f.stop or f.pointer, payload)
		return tostring(payload:uint64())
	elseif code == CONNECT then
		tree:add(f.lun, payload:range(0, 8))
		add_parameters(tree, payload:range(8))
		return "LUN " .. payload:bitfield(2, 14)
	elseif code == OPEN then
		tree:add(flagged and f.ipv6 or f.ipv4, payload:range(0, flagged and 16 or 4))
		tree:add(f.lun, payload:range(16))
	elseif code == CLOSE_RESPONSE or (flagged and code ~= CLOSE) then
		return add_named(tree, f.code, payload:range(4), codes)
	elseif code == RESPONSE then
		add_parameters(tree, payload)
	else
		tree:add(f.session, payload)
	end
end

local function dissect_segment(tvb, pinfo, root)
	local tree = root:add(sep, tvb())
	local code, flags, length = tvb(0, 1):uint(), tvb(1, 1), payload_length(tvb, 0)
	local kind = types[code]
	local summary = add_named(tree, f.type, tvb(0, 1), type_names)
	local flag_tree = tree:add(f.flags, flags)

	if code <= STATUS then
		flag_tree:add(f.complete, flags)
		flag_tree:add(f.good, flags)
	elseif code == MESSAGE then
		flag_tree:add(f.answer, flags)
		flag_tree:add(f.ask, flags)
	elseif code == RESPONSE or code == OPEN_RESPONSE then
		flag_tree:add(f.failed, flags)
	end
	tree:add(f.tag, tvb(2, 2))
	if code == CONNECT then
		tree:add(f.token, tvb(2, 4))
	end
	tree:add(f.length, tvb(6, 2), length)

	if not kind or length < kind[2] or length > kind[3] then
		tree:add_proto_expert_info(malformed)
	elseif tvb:len() >= 8 + length then
		local words = add_payload(tree, code, low_flag(tvb, 0), tvb(8, length))

		summary = words and summary .. ": " .. words or summary
	end
	if has_crc(tvb, 0) and tvb:len() == segment_length(tvb, pinfo, 0) then
		tree:add_le(f.crc, tvb(tvb:len() - 4))
	end
	if code < CONNECT then
		summary = string.format("%s, tag 0x%04x%s%s", summary, tvb(2, 2):uint(),
			flags:bitfield(0) == 1 and ", complete" or "",
			flags:bitfield(1) == 1 and ", good" or "")
	end

	tree:append_text(", " .. summary)
	pinfo.cols.protocol = "SEP"
	pinfo.cols.info:set("[" .. summary .. "] ")
	pinfo.cols.info:fence()
	return tvb:len()
end

-- No segment has fewer than 12 bytes, and those tell whether a response has a CRC.
function sep.dissector(tvb, _, root)
	dissect_tcp_pdus(tvb, root, 12, segment_length, dissect_segment)
	return tvb:len()
end

DissectorTable.get("tcp.port"):add(61420, sep)
