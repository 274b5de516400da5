/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Every other operation, on one small tree and on fds that other threads replace and close
 * meanwhile. The mirrors check what comes of it.
 */
#ifndef STRESS_CHURN_H
#define STRESS_CHURN_H

void prepare_churn(void);
void churn(void);

#endif
