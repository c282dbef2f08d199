// SPDX-License-Identifier: GPL-2.0
/*
 * What a PLOGI and its accept say about recovery, and about our extensions.
 *
 * A token is in the vendor version field, which other ports ignore. A host presents the
 * one that it has, or zeros. A target that returns the same has resumed that login.
 *
 * That field is full. Our other extensions are bits in the parameters of Class 4, which
 * is obsolete and not marked as valid. They count only beside a token.
 */
#include <crypto/algapi.h>
#include <linux/export.h>

#include <fctcp/exch.h>

static const u8 token_mark[4] = { 'f', 'c', 't', 1 };

static_assert(sizeof(token_mark) + sizeof(struct fctcp_resume_token) ==
	      sizeof_field(struct fc_els_flogi, fl_vend));

/* Class 2 counts only with ACK_0, in both directions. */
bool fctcp_login_has_class2(const struct fc_els_flogi *login)
{
	const struct fc_els_cssp class2 = login->fl_cssp[2 - 1];

	return be16_to_cpu(class2.cp_class) & FC_CPC_VALID &&
	       be16_to_cpu(class2.cp_init) & FCTCP_CPI_ACK_0 &&
	       be16_to_cpu(class2.cp_recip) & FCTCP_CPR_ACK_0;
}
EXPORT_SYMBOL_GPL(fctcp_login_has_class2);

void fctcp_resume_token_put(struct fc_els_flogi *login, const struct fctcp_resume_token *token)
{
	login->fl_csp.sp_features |= cpu_to_be16(FC_SP_FT_VAL);
	memcpy(login->fl_vend, token_mark, sizeof(token_mark));
	memcpy(login->fl_vend + sizeof(token_mark), token, sizeof(*token));
}
EXPORT_SYMBOL_GPL(fctcp_resume_token_put);

/* Returns whether the login is from one of our own ports. If not, @token is zeros. */
bool fctcp_resume_token_get(const struct fc_els_flogi *login, struct fctcp_resume_token *token)
{
	*token = (struct fctcp_resume_token){};
	if (!(be16_to_cpu(login->fl_csp.sp_features) & FC_SP_FT_VAL) ||
	    memcmp(login->fl_vend, token_mark, sizeof(token_mark)))
		return false;
	memcpy(token, login->fl_vend + sizeof(token_mark), sizeof(*token));
	return true;
}
EXPORT_SYMBOL_GPL(fctcp_resume_token_get);

bool fctcp_resume_token_fits(const struct fctcp_resume_token *a, const struct fctcp_resume_token *b)
{
	return fctcp_resume_token_is_set(a) && !crypto_memneq(a, b, sizeof(*a));
}
EXPORT_SYMBOL_GPL(fctcp_resume_token_fits);

void fctcp_offer_extensions(struct fc_els_flogi *login, u8 extensions)
{
	login->fl_cssp[4 - 1].cp_resv1 |= extensions;
}
EXPORT_SYMBOL_GPL(fctcp_offer_extensions);

u8 fctcp_login_extensions(const struct fc_els_flogi *login)
{
	struct fctcp_resume_token token;

	return fctcp_resume_token_get(login, &token) ? login->fl_cssp[4 - 1].cp_resv1 : 0;
}
EXPORT_SYMBOL_GPL(fctcp_login_extensions);
