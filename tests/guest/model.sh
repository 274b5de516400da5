#!/bin/sh
# SPDX-License-Identifier: GPL-2.0 OR MIT
# The module and regd against the model: a quick share of what `make model` runs.
# seconds: 60
. ktap.sh

seed=100
for cache in on off tiny; do
	lcs-reset
	check "the module agrees with the model, cache $cache" \
		lcs-model run --against kernel --cache $cache --seed $((seed += 100)) --operations 1500
done

lcs-reset
check 'stacks of policies equal a flat registry' lcs-model stacks --against kernel --count 20

regctl create 'Machine\Precious'
fails 'the model leaves a registry that holds data alone' 1 'holds data' lcs-model run --against kernel
finish
