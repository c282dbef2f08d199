/* SPDX-License-Identifier: GPL-2.0 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM fctcp

#if !defined(_FCTCP_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _FCTCP_TRACE_H

#include <linux/tracepoint.h>
#include <scsi/fc_frame.h>

DECLARE_EVENT_CLASS(fctcp_frame,
		    TP_PROTO(const struct fc_frame_header *fh, u32 len),
		    TP_ARGS(fh, len),
		    TP_STRUCT__entry(__field(u32, s_id)
				     __field(u32, d_id)
				     __field(u32, f_ctl)
				     __field(u32, parameter)
				     __field(u32, len)
				     __field(u16, ox_id)
				     __field(u8, r_ctl)
				     __field(u8, type)),
		    TP_fast_assign(__entry->s_id = ntoh24(fh->fh_s_id);
				   __entry->d_id = ntoh24(fh->fh_d_id);
				   __entry->f_ctl = ntoh24(fh->fh_f_ctl);
				   __entry->parameter = be32_to_cpu(fh->fh_parm_offset);
				   __entry->len = len;
				   __entry->ox_id = be16_to_cpu(fh->fh_ox_id);
				   __entry->r_ctl = fh->fh_r_ctl;
				   __entry->type = fh->fh_type;),
		    TP_printk("%06x>%06x r_ctl=%02x type=%02x f_ctl=%06x ox_id=%04x parm=%u len=%u",
			      __entry->s_id, __entry->d_id, __entry->r_ctl, __entry->type,
			      __entry->f_ctl, __entry->ox_id, __entry->parameter, __entry->len));

DEFINE_EVENT(fctcp_frame, fctcp_frame_tx,
	     TP_PROTO(const struct fc_frame_header *fh, u32 len),
	     TP_ARGS(fh, len));

DEFINE_EVENT(fctcp_frame, fctcp_frame_rx,
	     TP_PROTO(const struct fc_frame_header *fh, u32 len),
	     TP_ARGS(fh, len));

TRACE_EVENT(fctcp_session,
	    TP_PROTO(u64 local_name, u64 remote_name, const char *state, int error),
	    TP_ARGS(local_name, remote_name, state, error),
	    TP_STRUCT__entry(__field(u64, local_name)
			     __field(u64, remote_name)
			     __array(char, state, 12)
			     __field(int, error)),
	    TP_fast_assign(__entry->local_name = local_name;
			   __entry->remote_name = remote_name;
			   strscpy(__entry->state, state, sizeof(__entry->state));
			   __entry->error = error;),
	    TP_printk("%016llx-%016llx %s error=%d", __entry->local_name, __entry->remote_name,
		      __entry->state, __entry->error));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH fctcp
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
