/*
 * SPDX-License-Identifier: MIT
 */

/* The 3D core's registers, under the guide's names. Each list is a macro that
 * applies X to its rows, so that a tool can print what this file enumerates.
 */

#pragma once

/* clang-format off */

/* X(name, offset) */
#define RUBUS_REGISTERS(X) \
   X(IDENT0, 0x000) \
   X(IDENT1, 0x004) \
   X(IDENT2, 0x008) \
   X(SCRATCH, 0x010) \
   X(L2CACTL, 0x020) \
   X(SLCACTL, 0x024) \
   X(INTCTL, 0x030) \
   X(INTENA, 0x034) \
   X(INTDIS, 0x038) \
   X(CT0CS, 0x100) \
   X(CT1CS, 0x104) \
   X(CT0EA, 0x108) \
   X(CT1EA, 0x10c) \
   X(CT0CA, 0x110) \
   X(CT1CA, 0x114) \
   X(CT0RA0, 0x118) \
   X(CT1RA0, 0x11c) \
   X(CT0LC, 0x120) \
   X(CT1LC, 0x124) \
   X(CT0PC, 0x128) \
   X(CT1PC, 0x12c) \
   X(PCS, 0x130) \
   X(BFC, 0x134) \
   X(RFC, 0x138) \
   X(BPCA, 0x300) \
   X(BPCS, 0x304) \
   X(BPOA, 0x308) \
   X(BPOS, 0x30c) \
   X(BXCF, 0x310) \
   X(SQRSV0, 0x410) \
   X(SQRSV1, 0x414) \
   X(SQCNTL, 0x418) \
   X(SRQPC, 0x430) \
   X(SRQUA, 0x434) \
   X(SRQUL, 0x438) \
   X(SRQCS, 0x43c) \
   X(VPACNTL, 0x500) \
   X(VPMBASE, 0x504) \
   X(PCTRC, 0x670) \
   X(PCTRE, 0x674) \
   X(DBGE, 0xf00) \
   X(FDBGO, 0xf04) \
   X(FDBGB, 0xf08) \
   X(FDBGR, 0xf0c) \
   X(FDBGS, 0xf10) \
   X(ERRSTAT, 0xf20)

/* X(name, bit, meaning): the errors in ERRSTAT, DBGE and FDBGO. */
#define RUBUS_ERRSTAT_BITS(X) \
   X(VPAEABB, 0, "the VPM allocator was given a base while busy") \
   X(VPAERGS, 1, "the VPM allocator was asked for too much") \
   X(VPAEBRGL, 2, "the binner asked for more of the VPM than its limit") \
   X(VPAERRGL, 3, "the renderer asked for more of the VPM than its limit") \
   X(VPMEWR, 4, "a VPM write was out of range") \
   X(VPMERR, 5, "a VPM read was out of range") \
   X(VPMERNA, 6, "unallocated VPM space was read") \
   X(VPMEWNA, 7, "unallocated VPM space was written") \
   X(VPMEFNA, 8, "unallocated VPM space was freed") \
   X(VPMEAS, 9, "a VPM allocation had a bad size") \
   X(VDWE, 10, "a VDW address overflowed") \
   X(VCDE, 11, "the VCD's FIFO pointers disagree") \
   X(VCMRE, 13, "the vertex cache manager failed while rendering") \
   X(VCMBE, 14, "the vertex cache manager failed while binning") \
   X(L2CARE, 15, "the L2 cache's receive FIFO overran")

#define RUBUS_DBGE_BITS(X) \
   X(VR1_A, 1, "primitive setup failed to read the VPM (port A)") \
   X(VR1_B, 2, "primitive setup failed to read the VPM (port B)") \
   X(MULIP0, 16, "primitive setup raised MULIP0") \
   X(MULIP1, 17, "primitive setup raised MULIP1") \
   X(MULIP2, 18, "primitive setup raised MULIP2") \
   X(IPD2_VALID, 19, "primitive setup raised IPD2_VALID") \
   X(IPD2_FPDUSED, 20, "primitive setup raised IPD2_FPDUSED")

#define RUBUS_FDBGO_BITS(X) \
   X(QBFR_FIFO, 3, "the front end's QBFR queue overran") \
   X(QBSZ_FIFO, 4, "the front end's QBSZ queue overran") \
   X(XYFO_FIFO, 5, "the front end's XYFO queue overran") \
   X(FIXZ, 6, "the front end's FIXZ queue overran") \
   X(XYRELO_FIFO, 7, "the front end's XYRELO queue overran") \
   X(XYRELW_FIFO, 10, "the front end's XYRELW queue overran") \
   X(REFXY_FIFO, 12, "the front end's REFXY queue overran") \
   X(DEPTHO_FIFO, 13, "the front end's DEPTHO queue overran") \
   X(DEPTHO, 14, "the front end's DEPTHO queue overran") \
   X(EZVAL_FIFO, 15, "the front end's EZVAL queue overran") \
   X(EZREQ_FIFO, 17, "the front end's EZREQ queue overran")

/* X(name): what a performance counter can count, in the order of the IDs. */
#define RUBUS_PERF_EVENTS(X) \
   X(FEP_VALID_PRIMS_NO_RENDER) \
   X(FEP_VALID_PRIMS_RENDER) \
   X(FEP_CLIPPED_QUADS) \
   X(FEP_VALID_QUADS) \
   X(TLB_QUADS_NOT_PASSING_STENCIL) \
   X(TLB_QUADS_NOT_PASSING_Z_AND_STENCIL) \
   X(TLB_QUADS_PASSING_Z_AND_STENCIL) \
   X(TLB_QUADS_ZERO_COVERAGE) \
   X(TLB_QUADS_NON_ZERO_COVERAGE) \
   X(TLB_QUADS_WRITTEN) \
   X(PTB_PRIMS_OUTSIDE_VIEWPORT) \
   X(PTB_PRIMS_NEED_CLIPPING) \
   X(PSE_PRIMS_REVERSED) \
   X(QPU_IDLE_CYCLES) \
   X(QPU_VERTEX_CYCLES) \
   X(QPU_FRAGMENT_CYCLES) \
   X(QPU_VALID_CYCLES) \
   X(QPU_TMU_STALL_CYCLES) \
   X(QPU_SCOREBOARD_STALL_CYCLES) \
   X(QPU_VARYING_STALL_CYCLES) \
   X(QPU_INSTRUCTION_HITS) \
   X(QPU_INSTRUCTION_MISSES) \
   X(QPU_UNIFORM_HITS) \
   X(QPU_UNIFORM_MISSES) \
   X(TMU_QUADS) \
   X(TMU_MISSES) \
   X(VPM_VDW_STALL_CYCLES) \
   X(VPM_VCD_STALL_CYCLES) \
   X(L2C_HITS) \
   X(L2C_MISSES)

#define RUBUS_X(name, offset) RUBUS_REG_##name = (offset),
enum rubus_reg { RUBUS_REGISTERS(RUBUS_X) };
#undef RUBUS_X

#define RUBUS_X(name, bit, meaning) RUBUS_ERRSTAT_##name = 1 << (bit),
enum { RUBUS_ERRSTAT_BITS(RUBUS_X) };
#undef RUBUS_X

#define RUBUS_X(name) RUBUS_PERF_##name,
enum rubus_perf_event { RUBUS_PERF_EVENTS(RUBUS_X) RUBUS_PERF_EVENT_COUNT };
#undef RUBUS_X

/* clang-format on */

#define RUBUS_REGISTER_BYTES 0x1000

#define RUBUS_PERF_COUNTERS 16
#define RUBUS_REG_PCTR(n)   (0x680 + 8 * (n))
#define RUBUS_REG_PCTRS(n)  (0x684 + 8 * (n))
/* The guide calls this bit reserved, but nothing counts without it. */
#define RUBUS_PCTRE_ENABLE (1u << 31)

/* V3D 2.1 with three slices of four QPUs and two TMUs, and a 12 KiB VPM. */
#define RUBUS_IDENT0_VALUE 0x02443356u
#define RUBUS_IDENT1_VALUE 0xc1102431u
#define RUBUS_IDENT2_VALUE 0x00000121u
#define RUBUS_QPU_COUNT    12

#define RUBUS_L2CACTL_ENABLE  (1u << 0)
#define RUBUS_L2CACTL_DISABLE (1u << 1)
#define RUBUS_L2CACTL_CLEAR   (1u << 2)

#define RUBUS_SLCACTL_INSTRUCTIONS (0xfu << 0)
#define RUBUS_SLCACTL_UNIFORMS     (0xfu << 8)
#define RUBUS_SLCACTL_TMU0         (0xfu << 16)
#define RUBUS_SLCACTL_TMU1         (0xfu << 24)

/* INTCTL, INTENA and INTDIS */
#define RUBUS_INT_FRDONE   (1u << 0)
#define RUBUS_INT_FLDONE   (1u << 1)
#define RUBUS_INT_OUTOMEM  (1u << 2)
#define RUBUS_INT_SPILLUSE (1u << 3)

/* CT0CS and CT1CS */
#define RUBUS_CTCS_MODE            (1u << 0)
#define RUBUS_CTCS_ERROR           (1u << 3)
#define RUBUS_CTCS_SUBSTATE        (1u << 4)
#define RUBUS_CTCS_RUN             (1u << 5)
#define RUBUS_CTCS_DEPTH_SHIFT     8
#define RUBUS_CTCS_SEMAPHORE_SHIFT 12
#define RUBUS_CTCS_RESET           (1u << 15)

#define RUBUS_PCS_BMACTIVE (1u << 0)
#define RUBUS_PCS_BMBUSY   (1u << 1)
#define RUBUS_PCS_RMACTIVE (1u << 2)
#define RUBUS_PCS_RMBUSY   (1u << 3)
#define RUBUS_PCS_BMOOM    (1u << 8)

/* The one bit of ERRSTAT that is not an error. */
#define RUBUS_ERRSTAT_VCD_IDLE (1u << 12)
