/* SPDX-License-Identifier: GPL-2.0 */
/* The commands, and their options. */
#ifndef FCTCPADM_COMMAND_H
#define FCTCPADM_COMMAND_H

#include "report/report.h"

#define IPSEC_SETTING	"ipsec=1"

struct options {
	const char *command;		/* its name */
	const char *command_line;
	const struct protocol *protocol;	/* NULL unless given */
	const char *operand;
	struct list more;		/* operands */
	const char *fabric;
	const char *frames;
	const char *output;
	const char *listen;
	const char *isns;
	const char *serial;
	long lun;			/* negative to choose one */
	long host_lun;			/* the same */
	long domain;
	long count;			/* zero unless given */
	long skip;
	double seconds;			/* the same */
	unsigned int block_size;
	uint64_t size;
	uint64_t wwpn;
	struct list allow;		/* WWPNs in hex, or sources for SEP */
	struct list sources;
	struct list settings;
	bool allow_any;
	bool allow_empty;
	bool read_only;
	bool dry_run;
	bool skip_missing;
	bool keep_missing;
	bool wait;
	bool force;
	bool json;
	bool to;
};

struct command {
	const char *name;
	const char *operands;
	const char *accepts;		/* the values of its long options */
	void (*run)(const struct options *options);
	const char *summary;
	const char *help;
};

extern const struct command commands[];

/* change.c */
struct transaction transaction_for(const struct options *options, const char *subject,
				   void (*edit)(const struct options *options));
bool run_change(const struct options *options, const char *subject,
		void (*edit)(const struct options *options));
void take_settings(struct node *node, struct list assignments);
bool site_is_meant(const struct node *site, const struct options *options);
void check_takeover(const struct node *portal, const struct options *options);
void note_users(void);
void warn_of_users(void);

/* fabric.c */
char *fabric_choose(const struct options *options, uint64_t wwpn);
struct node *fabric_in_model(const struct options *options, uint64_t wwpn);
struct list fabric_ports(const char *fabric);

/* unexport.c */
struct node *exported_volume(const char *path);

/* isns.c */
char *discover_portal(uint64_t target, const struct options *options);

void export_path(const struct options *options);
void unexport_path(const struct options *options);
void resize_path(const struct options *options);
void connect_gateway(const struct options *options);
void disconnect_gateway(const struct options *options);
void link_gateway(const struct options *options);
void unlink_gateway(const struct options *options);
void listen_only(const struct options *options);
void unlisten(const struct options *options);
void remote_add(const struct options *options);
void remote_remove(const struct options *options);
void discover_targets(const struct options *options);
void dd_add(const struct options *options);
void dd_remove(const struct options *options);
void dd_list(const struct options *options);
void alias_add(const struct options *options);
void alias_remove(const struct options *options);
void alias_list(const struct options *options);
void list_all(const struct options *options);
void check_all(const struct options *options);
void show_metrics(const struct options *options);
void save_config(const struct options *options);
void restore_config(const struct options *options);
void retry_waiting(const struct options *options);
void fabric_start(const struct options *options);
void fabric_stop(const struct options *options);
void fabric_monitor(const struct options *options);
void fabric_images(const struct options *options);
void clear_all(const struct options *options);
void attach_interface(const struct options *options);
void detach_interface(const struct options *options);
void zone_add(const struct options *options);
void zone_remove(const struct options *options);
void zone_list(const struct options *options);
void zone_load(const struct options *options);
void zone_clear(const struct options *options);
void show_table(const struct options *options);
void show_stats(const struct options *options);
double round_trip_to(const char *host, uint64_t wwpn, double short_enough);
void ping_port(const struct options *options);
void capture_port(const struct options *options);
void fault_down(const struct options *options);
void fault_up(const struct options *options);
void fault_flap(const struct options *options);
void fault_drop(const struct options *options);
void fault_delay(const struct options *options);
void fault_rscn(const struct options *options);
void fault_fpin(const struct options *options);
void fault_clear(const struct options *options);
void lab_up(const struct options *options);
void lab_down(const struct options *options);

#endif
