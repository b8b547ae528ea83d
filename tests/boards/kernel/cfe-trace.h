/* SPDX-License-Identifier: GPL-2.0-only */
/* Takes the place of rp1-cfe's trace points, whose header only works inside a kernel tree. */
#define trace_cfe_buffer_complete(...) do {} while (0)
#define trace_cfe_buffer_prepare(...) do {} while (0)
#define trace_cfe_buffer_queue(...) do {} while (0)
#define trace_cfe_csi2_schedule(...) do {} while (0)
#define trace_cfe_fe_schedule(...) do {} while (0)
#define trace_cfe_frame_end(...) do {} while (0)
#define trace_cfe_frame_start(...) do {} while (0)
#define trace_cfe_prepare_next_job(...) do {} while (0)
#define trace_cfe_return_buffer(...) do {} while (0)
#define trace_csi2_irq(...) do {} while (0)
#define trace_fe_irq(...) do {} while (0)
