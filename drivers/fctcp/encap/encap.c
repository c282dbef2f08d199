// SPDX-License-Identifier: GPL-2.0
/* The encapsulation header of RFC 3643, and finding frames by it. */
#include <linux/crc32.h>
#include <linux/errno.h>
#include <linux/minmax.h>
#include <linux/string.h>

#include <fctcp/encap.h>

static __le32 encap_crc(const struct fctcp_encap_hdr *hdr)
{
	return cpu_to_le32(~crc32_le(~0, (const u8 *)hdr, offsetof(typeof(*hdr), crc)));
}

/* Complete a header whose protocol-specific words are set. @len is the whole frame's. */
void fctcp_encap_seal(struct fctcp_encap_hdr *hdr, u8 protocol, size_t len, u64 stamp)
{
	hdr->protocol = protocol;
	hdr->version = FCTCP_ENCAP_VERSION;
	hdr->not_protocol = ~hdr->protocol;
	hdr->not_version = ~hdr->version;
	hdr->flags_len = cpu_to_be16(FCTCP_ENCAP_CRCV << FCTCP_ENCAP_LEN_BITS | len / 4);
	hdr->not_flags_len = ~hdr->flags_len;
	hdr->seconds = cpu_to_be32(stamp >> 32);
	hdr->fraction = cpu_to_be32(stamp);
	hdr->crc = encap_crc(hdr);
}

/* FCIP has no header CRC, and repeats or complements each field instead. */
void fctcp_encap_seal_fcip(struct fctcp_encap_hdr *hdr, u8 pflags, size_t len, u64 stamp)
{
	hdr->word0_copy = cpu_to_be32(FCIP_WORD0);
	memcpy(hdr, &hdr->word0_copy, sizeof(hdr->word0_copy));
	hdr->pflags = pflags;
	hdr->zero = 0;
	hdr->not_pflags = ~pflags;
	hdr->not_zero = 0xff;
	hdr->flags_len = cpu_to_be16(len / 4);
	hdr->not_flags_len = ~hdr->flags_len;
	hdr->seconds = cpu_to_be32(stamp >> 32);
	hdr->fraction = cpu_to_be32(stamp);
	hdr->crc = 0;
}

/* Tests c to f of RFC 3821, 5.6.2.2, and its table 1 */
static bool fcip_header_is_intact(const struct fctcp_encap_hdr *hdr, u8 flags)
{
	return hdr->word0_copy == cpu_to_be32(FCIP_WORD0) && !flags && !hdr->crc &&
	       !hdr->zero && hdr->not_zero == 0xff && (hdr->pflags ^ hdr->not_pflags) == 0xff &&
	       (!hdr->pflags || (hdr->pflags & ~FCIP_PFLAG_CH) == FCIP_PFLAG_SF);
}

/*
 * Returns the length of the whole frame, or:
 *   -EPROTO    this is no header of that protocol
 *   -EBADMSG   it is damaged
 *   -EMSGSIZE  no FC frame has that length
 */
int fctcp_encap_check(const struct fctcp_encap_hdr *hdr, u8 protocol)
{
	u16 flags_len = be16_to_cpu(hdr->flags_len);
	u8 flags = flags_len >> FCTCP_ENCAP_LEN_BITS;
	size_t len = fctcp_encap_len(hdr);

	if (hdr->protocol != protocol || hdr->version != FCTCP_ENCAP_VERSION ||
	    (hdr->protocol ^ hdr->not_protocol) != 0xff ||
	    (hdr->version ^ hdr->not_version) != 0xff)
		return -EPROTO;
	if ((flags_len ^ be16_to_cpu(hdr->not_flags_len)) != 0xffff)
		return -EBADMSG;
	if (protocol == FCTCP_PROTO_FCIP) {
		if (!fcip_header_is_intact(hdr, flags))
			return -EBADMSG;
	} else if (!(flags & FCTCP_ENCAP_CRCV) || hdr->crc != encap_crc(hdr)) {
		return -EBADMSG;
	}
	if (len < FCTCP_ENCAP_OVERHEAD || len > FCTCP_ENCAP_MAX)
		return -EMSGSIZE;
	return len;
}

static bool same_header(const void *a, const void *b)
{
	/* Sizes this small compile to plain comparisons. */
	return !__builtin_memcmp(a, b, 16) && !__builtin_memcmp(a + 16, b + 16, 8) &&
	       !__builtin_memcmp(a + 24, b + 24, 4);
}

/* A header that equals a checked one, CRC and all, is as good. */
static __always_inline int deframe_header(struct fctcp_deframer *d, const u8 *bytes)
{
	struct fctcp_encap_hdr *known;
	int err;

	memcpy(&d->hdr, bytes, sizeof(d->hdr));
	d->len = fctcp_encap_len(&d->hdr);
	known = &d->known[fctcp_encap_slot(d->hdr.sof, d->hdr.eof, d->len)];
	if (known->version && same_header(known, &d->hdr))
		return 0;
	err = fctcp_encap_check(&d->hdr, d->protocol);
	if (err < 0)
		return err;
	*known = d->hdr;
	return 0;
}

static size_t deframe_stage(struct fctcp_deframer *d, const u8 *data, size_t len, size_t goal)
{
	len = min(len, goal - d->staged);
	memcpy(d->stage + d->staged, data, len);
	d->staged += len;
	return len;
}

/**
 * fctcp_deframe() - consume bytes up to the end of the next frame
 * @d: The deframer.
 * @data: The stream's next bytes.
 * @len: How many; not zero.
 * @frame: Set to the frame if it is now whole, else to NULL. It lies in @data if
 *	it came in one piece, and is valid until the next call.
 *
 * Return: The bytes consumed, or an error of fctcp_encap_check(). After an error
 * the frame boundaries are lost. Whoever finds one again zeroes ->staged.
 */
int fctcp_deframe(struct fctcp_deframer *d, const u8 *data, size_t len, const u8 **frame)
{
	size_t used = 0;
	int err;

	*frame = NULL;
	if (!d->staged && len >= sizeof(d->hdr)) {
		err = deframe_header(d, data);
		if (err)
			return err;
		if (len >= d->len) {
			*frame = data;
			return d->len;
		}
	} else if (d->staged < sizeof(d->hdr)) {
		used = deframe_stage(d, data, len, sizeof(d->hdr));
		if (d->staged < sizeof(d->hdr))
			return used;
		err = deframe_header(d, d->stage);
		if (err)
			return err;
	}

	used += deframe_stage(d, data + used, len - used, d->len);
	if (d->staged == d->len) {
		d->staged = 0;
		*frame = d->stage;
	}
	return used;
}
