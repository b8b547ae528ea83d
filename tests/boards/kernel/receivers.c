// SPDX-License-Identifier: GPL-2.0-only
/* What each receiver does at the start and end of a frame: the least that its driver's interrupt handler needs. */
#include <linux/dmaengine.h>
#include <linux/module.h>

#include "board.h"

/* bcm2835-unicam takes its address at the start of a frame. */
static void unicam_interrupt(struct block *b, u32 cause)
{
	if (!(REG(b, 0x000) & 1))
		return;
	REG(b, 0x004) = BIT(14);
	interrupt(b, 0, 0x104, cause);
}
static void unicam_start(struct block *b) { b->latched[0] = REG(b, 0x110); unicam_interrupt(b, BIT(0)); }
static void unicam_middle(struct block *b) { unicam_interrupt(b, BIT(2)); }
static void unicam_end(struct block *b) { write_frame(b->latched[0]); unicam_interrupt(b, BIT(1)); }
const struct model unicam = { unicam_start, unicam_middle, unicam_end };

/* rkisp1 copies its addresses and enable bits to shadows at the end of a frame, or when told to. */
static void rkisp1_latch(struct block *b)
{
	b->latched[0] = REG(b, 0x1408);
	b->latched[1] = REG(b, 0x143c);
	b->latched[2] = REG(b, 0x1400);
}
static u32 rkisp1_written(struct block *b, u32 reg, u32 value)
{
	if (reg == 0x1404 && value & BIT(4))
		rkisp1_latch(b);
	return value;
}
static void rkisp1_start(struct block *b)
{
	if (REG(b, 0x400) & 1)
		interrupt(b, 0, 0x5c4, BIT(6));
}
static void rkisp1_finish(struct block *b, int shift)
{
	u32 paths = (b->latched[2] & 0x9 ? 1 : 0) | (b->latched[2] & 0x2);

	if (!(REG(b, 0x400) & 1))
		return;
	for (int i = 0; i < 2; i++)
		if (paths & BIT(i))
			write_frame((dma_addr_t)b->latched[i] << shift);
	rkisp1_latch(b);
	if (paths)
		interrupt(b, 0, 0x1500, paths);
	interrupt(b, 0, 0x5c4, BIT(1));
}
static void rkisp1_end(struct block *b) { rkisp1_finish(b, 0); }
static void rkisp1_imx8mp_end(struct block *b) { rkisp1_finish(b, 2); }
const struct model rkisp1 = { rkisp1_start, NULL, rkisp1_end, rkisp1_written };
const struct model rkisp1_imx8mp = { rkisp1_start, NULL, rkisp1_imx8mp_end, rkisp1_written };

/* Each channel of imx8-isi fills two addresses in turn. */
static u32 isi_written(struct block *b, u32 reg, u32 value)
{
	if (reg % 0x2000 == 0 && !(value & BIT(31)))
		b->latched[reg / 0x2000] = 0;
	return reg % 0x2000 == 0x14 ? REG(b, reg) & ~value : value;
}
static void isi_end(struct block *b)
{
	for (int channel = 0; channel < 2; channel++) {
		u32 base = channel * 0x2000;
		bool second = b->latched[channel];

		if (!(REG(b, base) & BIT(31)) || !REG(b, base + 0x10))
			continue;
		write_frame(REG(b, base + (second ? 0x8c : 0x70)));
		b->latched[channel] = !second;
		interrupt(b, channel, base + 0x14, BIT(29) | (second ? BIT(8) : BIT(9)));
	}
}
const struct model isi = { .end = isi_end, .written = isi_written };

static bool sun6i_on(struct block *b) { return REG(b, 0x00) & BIT(0) && REG(b, 0x08) & BIT(1); }
static void sun6i_start(struct block *b)
{
	b->latched[0] = REG(b, 0x50);
	if (sun6i_on(b))
		interrupt(b, 0, 0x74, BIT(7));
}
static void sun6i_end(struct block *b)
{
	if (!sun6i_on(b))
		return;
	write_frame((dma_addr_t)b->latched[0] << 2);
	interrupt(b, 0, 0x74, BIT(1));
}
const struct model sun6i = { sun6i_start, NULL, sun6i_end };

/* dcmipp takes its address at the start of a frame, and tells how many bytes it wrote: here, its limit. */
static bool dcmipp_on(struct block *b) { return REG(b, 0x404) & BIT(31); }
static void dcmipp_start(struct block *b)
{
	b->latched[0] = REG(b, 0x500) & BIT(3) ? REG(b, 0x5c4) : 0;
	if (dcmipp_on(b))
		interrupt(b, 0, 0x3f8, BIT(10));
}
static void dcmipp_end(struct block *b)
{
	if (!dcmipp_on(b) || !b->latched[0])
		return;
	write_frame(b->latched[0]);
	REG(b, 0x5b0) = (REG(b, 0x5b4) & 0xffffff) * 4;
	interrupt(b, 0, 0x3f8, BIT(9));
}
const struct model dcmipp = { dcmipp_start, NULL, dcmipp_end };

/* rp1-cfe's first CSI-2 channel is armed for one frame by a write of its address. The front end is not modelled. */
#define CFE_GLUE (2 * BANK_SIZE)
static u32 cfe_written(struct block *b, u32 reg, u32 value)
{
	if (reg == 0x2c)
		b->latched[1] = value;
	return value;
}
static void cfe_interrupt(struct block *b, u32 status)
{
	if (!(REG(b, 0x28) & 1) || !REG(b, CFE_GLUE + 0x2c))
		return;
	REG(b, CFE_GLUE + 0x34) = BIT(0);
	interrupt(b, 0, 0x00, status);
}
static void cfe_start(struct block *b)
{
	b->latched[0] = xchg(&b->latched[1], 0);
	cfe_interrupt(b, BIT(0));
}
static void cfe_end(struct block *b)
{
	write_frame((dma_addr_t)b->latched[0] << 4);
	if (b->latched[0])
		cfe_interrupt(b, BIT(8));
}
const struct model cfe = { cfe_start, NULL, cfe_end, cfe_written };

/* j721e-csi2rx has no interrupt. It hands its buffers to a DMA channel, which here completes one for each frame. */
struct job {
	struct dma_async_tx_descriptor descriptor;
	struct list_head list;
	dma_addr_t address;
};
static LIST_HEAD(jobs);
static DEFINE_SPINLOCK(jobs_lock);

static dma_cookie_t job_submit(struct dma_async_tx_descriptor *descriptor)
{
	guard(spinlock_irqsave)(&jobs_lock);
	list_add_tail(&container_of(descriptor, struct job, descriptor)->list, &jobs);
	return 1;
}
static struct dma_async_tx_descriptor *job_prepare(struct dma_chan *channel, struct scatterlist *list, unsigned int n,
						   enum dma_transfer_direction way, unsigned long flags, void *context)
{
	struct job *job = kzalloc(sizeof(*job), GFP_ATOMIC);

	job->address = sg_dma_address(list);
	job->descriptor.tx_submit = job_submit;
	return &job->descriptor;
}
static struct job *job_take(void)
{
	guard(spinlock_irqsave)(&jobs_lock);
	struct job *job = list_first_entry_or_null(&jobs, struct job, list);

	if (job)
		list_del(&job->list);
	return job;
}
static int jobs_cancel(struct dma_chan *channel)
{
	for (struct job *job; (job = job_take());)
		kfree(job);
	return 0;
}
static void jobs_issue(struct dma_chan *channel) {}
static int jobs_configure(struct dma_chan *channel, struct dma_slave_config *config) { return 0; }

struct dma_chan *board_dma_channel(struct device *dev)
{
	static struct dma_device engine = { .device_prep_slave_sg = job_prepare, .device_config = jobs_configure,
					    .device_terminate_all = jobs_cancel, .device_issue_pending = jobs_issue };
	static struct dma_chan_dev channel_dev;
	static struct dma_chan channel = { .device = &engine, .dev = &channel_dev };

	engine.dev = dev;
	return &channel;
}
EXPORT_SYMBOL_GPL(board_dma_channel);

static void ti_dma_end(struct block *b)
{
	guard(preempt)();
	struct job *job = job_take();

	if (!job)
		return;
	write_frame(job->address);
	job->descriptor.callback(job->descriptor.callback_param);
	kfree(job);
}
const struct model ti_dma = { .end = ti_dma_end };
