// SPDX-License-Identifier: GPL-2.0-only
/* The I2C bus and the one chip on it. */
#include <linux/module.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-subdev.h>

#include "board.h"

static u8 regs[0x10000];
static u16 cursor;
const struct chip *chip;
static struct i2c_client *client;

static u32 be16(u16 reg) { return regs[reg] << 8 | regs[reg + 1]; }
static void set_be16(u16 reg, u16 value) { regs[reg] = value >> 8; regs[reg + 1] = value; }
static void set_le16(u16 reg, u16 value) { regs[reg] = value; regs[reg + 1] = value >> 8; }

/* The totals are those in the registers. For imx219 and ov5647 the pixel rate is the driver's control. */
static u64 period_of(u32 line, u32 lines)
{
	struct v4l2_subdev *subdev = i2c_get_clientdata(client);
	struct v4l2_ctrl *control;

	if (!subdev || !subdev->devnode)	/* imx219 streams for a moment while it probes */
		return 0;
	list_for_each_entry(control, &subdev->ctrl_handler->ctrls, node)
		if (control->id == V4L2_CID_PIXEL_RATE && *control->p_cur.p_s64 > 0)
			return (u64)line * lines * NSEC_PER_SEC / *control->p_cur.p_s64;
	return 0;
}

static void imx219_reset(void) { set_be16(0x0000, 0x0219); }
static u64 imx219_period(void) { return regs[0x0100] ? period_of(be16(0x0162), be16(0x0160)) : 0; }
static int imx219_describe(char *text, size_t size)
{
	return scnprintf(text, size, "%ux%u bits=%u flip=%u exposure=%u gain=%u", be16(0x016c), be16(0x016e),
			 regs[0x018c], regs[0x0172], be16(0x015a), regs[0x0157]);
}

static void ov5647_reset(void) { set_be16(0x300a, 0x5647); regs[0x4202] = 0x0f; }
static u64 ov5647_period(void) { return regs[0x4202] ? 0 : period_of(be16(0x380c), be16(0x380e)); }
static int ov_describe(char *text, size_t size)
{
	return scnprintf(text, size, "%ux%u total=%ux%u pll=%3phN format=%02x mirror=%u flip=%u exposure=%u",
			 be16(0x3808), be16(0x380a), be16(0x380c), be16(0x380e), &regs[0x3035], regs[0x4300],
			 regs[0x3821] >> 1 & 1, regs[0x3820] >> 1 & 1,
			 (regs[0x3500] << 16 | be16(0x3501)) >> 4);
}

static void ov5640_reset(void)
{
	set_be16(0x300a, 0x5640);
	regs[0x3008] = 0x42;
	regs[0x3034] = 0x1a; regs[0x3035] = 0x11; regs[0x3036] = 0x69; regs[0x3037] = 0x03; regs[0x3108] = 0x16;
}
/* From the registers alone: on either bus, the driver sets the PLL to half the bits that it wants in a second. */
static u64 ov5640_period(void)
{
	u32 divider = (regs[0x3037] & 0x0f) * (regs[0x3035] >> 4);
	u32 bits = regs[0x4300] < 0x10 ? 8 : regs[0x4300] == 0x23 ? 24 : 16;

	if (regs[0x3008] & 0x40 || regs[0x4202] || !regs[0x3036])
		return 0;
	return (u64)be16(0x380c) * be16(0x380e) * bits * divider * NSEC_PER_SEC / (2ULL * 24000000 * regs[0x3036]);
}

/* The monochrome model, which has only 10 bits. A line is counted in ticks of 74.25 MHz. */
static u32 le24(u16 reg) { return regs[reg] | regs[reg + 1] << 8 | regs[reg + 2] << 16; }
static void imx296_reset(void) { set_le16(0x3148, 0xca00); regs[0x300a] = 1; }
static u64 imx296_period(void)
{
	return regs[0x300a] & 1 ? 0 : (u64)(le24(0x3014) & 0xffff) * le24(0x3010) * NSEC_PER_SEC / 74250000;
}
static int imx296_describe(char *text, size_t size)
{
	return scnprintf(text, size, "%s", regs[0x300d] & BIT(5) ? "728x544" : "1456x1088");
}

/* ADV7180, and ADV7280 with its deinterlacer, locked to a PAL signal. Register 0x0e chooses a page. */
static void adv_reset(void) { regs[0x10] = 0x41; }
static void adv_written(u16 reg, u8 value)
{
	if (reg == 0x0e || (!regs[0x0e] && reg != 0x10))
		regs[reg] = value;
}
static u64 adv_period(void) { return NSEC_PER_SEC / 50; }
static int adv7180_describe(char *text, size_t size) { return scnprintf(text, size, "720x576 standard=%u", regs[0x00] >> 4); }
static int adv7280_describe(char *text, size_t size) { return scnprintf(text, size, "720x576 standard=%u", regs[0x02] >> 4); }

/* TC358743, with an HDMI source that sends only while hot-plug is high, which needs an EDID. */
static struct { u32 width, height, rate; } source = { 1280, 720, 60 };

static bool hdmi_signal(void) { return source.width && regs[0x8544] & 1; }

static void hdmi_update(bool changed)
{
	u8 before = regs[0x8520];

	regs[0x8520] = hdmi_signal() ? 0x9f : 0x01;	/* 5 V is always there */
	set_le16(0x8582, source.width);
	set_le16(0x8588, source.height);
	set_le16(0x858a, source.width + (source.height == 720 ? 370 : source.height == 1080 ? 280 : 160));
	set_le16(0x858c, 2 * (source.height + (source.height == 720 ? 30 : 45)));
	set_le16(0x85a1, source.rate ? DIV_ROUND_CLOSEST(10000, source.rate) : 0);
	if (changed || before != regs[0x8520]) {	/* the interrupt for a change of sync */
		regs[0x850b] |= 0x02;
		regs[0x8500] |= 0x02;
		regs[0x0015] |= 0x02;
	}
}

static void tc358743_reset(void) { hdmi_update(false); }
static void tc358743_written(u16 reg, u8 value)
{
	bool clears = reg == 0x0014 || reg == 0x0015 || (reg >= 0x8502 && reg <= 0x850f);

	regs[reg] = clears ? regs[reg] & ~value : value;
	if (reg == 0x8544)
		hdmi_update(false);
}
static u64 tc358743_period(void) { return hdmi_signal() && regs[0x0004] & 1 ? NSEC_PER_SEC / source.rate : 0; }
static int tc358743_describe(char *text, size_t size)
{
	return scnprintf(text, size, "%ux%u %s", source.width, source.height, regs[0x0004] & 0xc0 ? "yuv" : "rgb");
}

static int set_hdmi(const char *text, const struct kernel_param *param)
{
	if (sscanf(text, "%ux%u@%u", &source.width, &source.height, &source.rate) != 3 || !source.rate)
		source.width = 0;
	if (chip && chip->reset == tc358743_reset)
		hdmi_update(true);
	return 0;
}
module_param_call(hdmi, set_hdmi, NULL, NULL, 0200);
MODULE_PARM_DESC(hdmi, "What the HDMI source sends: 1280x720@60, or off");

static const struct chip chips[] = {
	{ "imx219", 0x10, 24000000, 456000000, imx219_reset, NULL, imx219_period, imx219_describe },
	{ "ov5647", 0x36, 25000000, 297000000, ov5647_reset, NULL, ov5647_period, ov_describe },
	{ "ov5640", 0x3c, 24000000, 0, ov5640_reset, NULL, ov5640_period, ov_describe },
	{ "imx296", 0x1a, 54000000, 594000000, imx296_reset, NULL, imx296_period, imx296_describe },
	{ "adv7180", 0x20, 28636360, 0, adv_reset, adv_written, adv_period, adv7180_describe, true },
	{ "adv7280", 0x20, 28636360, 0, adv_reset, adv_written, adv_period, adv7280_describe, true },
	{ "tc358743", 0x0f, 27000000, 297000000, tc358743_reset, tc358743_written, tc358743_period, tc358743_describe },
};

int choose_chip(const char *name)
{
	for (int i = 0; i < ARRAY_SIZE(chips); i++)
		if (!strcmp(chips[i].name, name))
			chip = &chips[i];
	return chip ? 0 : -EINVAL;
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	for (struct i2c_msg *message = messages; message < messages + count; message++) {
		bool reads = message->flags & I2C_M_RD;
		int header = reads ? 0 : chip->short_addresses ? 1 : 2;

		if (message->addr != chip->address)	/* a decoder's further blocks, which are not modelled */
			continue;
		if (message->len < header)
			return -ENXIO;
		if (!reads)
			cursor = header == 1 ? message->buf[0] : message->buf[0] << 8 | message->buf[1];
		for (int i = header; i < message->len; i++, cursor++) {
			if (reads)
				message->buf[i] = regs[cursor];
			else if (chip->written)
				chip->written(cursor, message->buf[i]);
			else
				regs[cursor] = message->buf[i];
		}
	}
	return count;
}

static u32 functions(struct i2c_adapter *adapter) { return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL; }
static const struct i2c_algorithm algorithm = { .master_xfer = transfer, .functionality = functions };
static struct i2c_adapter adapter = { .owner = THIS_MODULE, .algo = &algorithm, .name = "board", .nr = 10 };

static void remove_bus(void *unused) { i2c_del_adapter(&adapter); }

int add_chip(const struct software_node *node)
{
	struct i2c_board_info info = { .addr = chip->address, .fwnode = software_node_fwnode(node) };
	int error = i2c_add_numbered_adapter(&adapter);

	if (error)
		return error;
	UNDO(remove_bus, NULL);
	chip->reset();
	strscpy(info.type, chip->name);
	return PTR_ERR_OR_ZERO(client = i2c_new_client_device(&adapter, &info));
}

/* imx219 and imx296 match only by device tree. */
int board_i2c_register_driver(struct module *owner, struct i2c_driver *driver)
{
	if (!driver->id_table) {
		struct i2c_device_id *ids = devm_kcalloc(whole, 2, sizeof(*ids), GFP_KERNEL);

		strscpy(ids->name, driver->driver.name);
		driver->id_table = ids;
	}
	return i2c_register_driver(owner, driver);
}
EXPORT_SYMBOL_GPL(board_i2c_register_driver);
