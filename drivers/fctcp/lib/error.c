// SPDX-License-Identifier: GPL-2.0
#include <linux/errno.h>
#include <linux/export.h>

#include <fctcp/error.h>

/* Why a link or a login ended. These words are ABI. */
const char *fctcp_error_name(int error)
{
	switch (-error) {
	case 0:			return "none";
	case ECONNREFUSED:	return "refused";
	case ETIMEDOUT:		return "timed-out";
	case ENETUNREACH:
	case EHOSTUNREACH:
	case EADDRNOTAVAIL:	return "unreachable";
	case ECONNABORTED:
	case ECONNRESET:	return "reset";
	case ESHUTDOWN:		return "closed";
	case ENODATA:		return "no-answer";
	case EPROTONOSUPPORT:	return "not-ifcp";
	case EPROTOTYPE:	return "incompatible";
	case EPROTO:		return "protocol-error";
	case EBADMSG:		return "damaged-frame";
	case ETIME:		return "silent";
	case EACCES:		return "not-allowed";
	case EADDRINUSE:	return "name-in-use";
	case ENODEV:		return "no-such-port";
	case EREMOTEIO:		return "rejected";
	case EUSERS:		return "peer-full";
	case ENOBUFS:
	case ENOMEM:		return "no-memory";
	case ENOPROTOOPT:	return "not-fcip";
	case EPFNOSUPPORT:	return "not-sep";
	case ENOMEDIUM:		return "no-such-lun";
	case ENOLINK:		return "no-route";
	case EREMCHG:		return "new-address";
	case ENOTUNIQ:		return "domain-conflict";
	case ENOSPC:		return "no-domain";
	case EDOM:		return "zone-conflict";
	case ELOOP:		return "own-switch";
	case ENOTCONN:		return "peer-isolated";
	case ENOKEY:		return "no-ipsec";
	case EL2NSYNC:		return "unsynchronized";
	case ECANCELED:		return "cancelled";
	}
	return "failed";
}
EXPORT_SYMBOL_GPL(fctcp_error_name);
