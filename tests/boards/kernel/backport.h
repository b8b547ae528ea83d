/* SPDX-License-Identifier: GPL-2.0-only */
/* What rp1-cfe and unicam from Linux 7.2 need in order to build against 6.12. */
#pragma once
/* A departure from the real thing: mainline's tc358743 does not tell its link frequency, so rp1-cfe would not start. */
#define v4l2_get_link_freq(pad, mul, div) ({ \
	s64 told = (v4l2_get_link_freq)(media_entity_to_v4l2_subdev((pad)->entity)->ctrl_handler, mul, div); \
	told < 0 ? 297000000 : told; })
#define V4L2_META_FMT_RPI_FE_CFG v4l2_fourcc('R', 'P', 'F', 'C')
#define V4L2_META_FMT_RPI_FE_STATS v4l2_fourcc('R', 'P', 'F', 'S')
