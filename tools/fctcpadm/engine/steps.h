/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The steps of plan.c. Each makes the kernel agree with one node, and may be taken again after a
 * kill. What a step leaves half-made, the next reading of the model finds as debris.
 */
#ifndef FCTCPADM_STEPS_H
#define FCTCPADM_STEPS_H

#include "engine.h"

/* plan.c */
void plan_print(FILE *out);
bool plan_run(void);

/* backstore.c */
void backstore_vet(struct node *volume);
void backstore_create(struct node *volume);
bool backstore_must_grow(struct node *volume);
void backstore_grow(struct node *volume);
void backstore_remember(struct node *volume);
void backstore_remove(struct node *volume);
void adapters_remove_empty(void);

/* attributes.c */
void attributes_note_defaults(const struct node *volume);
bool attributes_differ(struct node *volume);
void attributes_apply(struct node *volume);

/* alua.c */
bool alua_differs(struct node *lun);
void alua_apply(struct node *lun);
void alua_leave(const struct node *lun);
void alua_remove_groups(const struct node *volume);

/* entrances.c */
bool settings_differ(struct node *node);
void settings_apply(struct node *node);
void entrance_make(struct node *entrance);
void link_pause(struct node *link);
void entrance_enable(struct node *entrance);
void entrance_close(struct node *entrance);
void entrance_remove(struct node *entrance);

/* luns.c */
void lun_make(struct node *lun);
void lun_hold(struct node *lun);
void lun_release(struct node *lun);
void lun_remove(struct node *lun);
void host_make(struct node *host);
void target_enable(struct node *target);
struct node *lun_in_the_way(void);

/* sites.c */
bool site_lacks_names(struct node *site);
void site_take_names(struct node *site);

/* state_file.c */
void state_files_note(struct list *folders);
void state_files_store(struct list folders);

/* zones.c */
bool zones_differ(struct node *site);
void zones_apply(struct node *site);

#endif
