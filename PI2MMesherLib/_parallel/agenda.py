"""What one thread does next. Refinement and improvement both run on it, under either scheduler."""

from __future__ import annotations

import numpy as np

from PI2MMesherLib._delaunay.claims import asks_for_corners, claim_corners, is_in_box, release
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.pool import begin_task
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET, corner_points
from PI2MMesherLib._jit import Int32s, Struct, compiled, inlined
from PI2MMesherLib._jit.intrinsics import load_acquire
from PI2MMesherLib._parallel.lattice import (
    NO_BLOCK,
    Lattice,
    block_of,
    is_taken,
    mark_territory,
    notify_later_neighbours,
    try_to_take,
)
from PI2MMesherLib._parallel.worklist import Pending, Worklist, entry_for, first_entry, push, push_if, room, tet_in

STREAK_BEFORE_WAKING = 10  # the paper's s+


class Agenda(Struct):
    editor: Editor
    urgent: Worklist
    patient: Worklist
    lattice: Lattice
    block: int
    next_entry: int  # of the block, in `lattice.entries`
    first_untaken: int  # in `lattice.order`
    tet: int  # the one in hand
    recall: Int32s  # another thread sets it to get this one back to Python soon
    streak: int  # steps completed in this turn
    finished_blocks: int
    wanted_after_block: bool  # a thread sleeps until some block is finished

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor=editor, urgent=Worklist(), patient=Worklist(), recall=np.zeros(16, np.int32))

    def begin_round(self, lattice: Lattice) -> None:
        self.lattice, self.block, self.first_untaken, self.tet = lattice, NO_BLOCK, 0, NO_TET
        self.recall[0] = 0

    def give_half(self, other: Agenda) -> None:
        other.urgent.extend(self.urgent.take_last(self.urgent.length // 2))
        other.patient.extend(self.patient.take_last(self.patient.length // 2))

    def make_room(self) -> None:
        for worklist in (self.urgent, self.patient):
            worklist.make_room(len(worklist.entries) // 2 + 2 * len(self.editor.cavity))


@inlined
def schedule(agenda: Agenda, tet: int, pending: Pending) -> None:
    """There is room for as many of these as a cavity can hold."""
    mesh = agenda.editor.mesh
    mesh.pending[tet] = pending
    push(agenda.urgent if pending == Pending.URGENT else agenda.patient, entry_for(mesh, tet))


@inlined
def schedule_as_marked(agenda: Agenda, tet: int) -> None:
    mesh = agenda.editor.mesh
    push_if(agenda.urgent, entry_for(mesh, tet), mesh.pending[tet] == Pending.URGENT)
    push_if(agenda.patient, entry_for(mesh, tet), mesh.pending[tet] == Pending.PATIENT)


@inlined
def has_room(agenda: Agenda) -> bool:
    return min(room(agenda.urgent), room(agenda.patient)) > len(agenda.editor.cavity)


@compiled
def _move_to_next_block(agenda: Agenda) -> Status:
    """WAITING if none is ready yet, FINISHED if all are taken."""
    lattice = agenda.lattice
    if agenda.block != NO_BLOCK:
        notify_later_neighbours(lattice, agenda.block, -1)
        agenda.block = NO_BLOCK
        agenda.finished_blocks += 1
        if agenda.wanted_after_block:
            agenda.wanted_after_block = False
            return Status.PAUSED
    while agenda.first_untaken < len(lattice.order) and is_taken(lattice, agenda.first_untaken):
        agenda.first_untaken += 1
    for rank in range(agenda.first_untaken, len(lattice.order)):
        block = lattice.order[rank]
        if try_to_take(lattice, block):
            agenda.block, agenda.next_entry = block, lattice.starts[block]
            mark_territory(lattice, block, agenda.editor.claims.territory)
            begin_task(agenda.editor.pool, lattice.first_task + rank)
            return Status.DONE
    return Status.FINISHED if agenda.first_untaken == len(lattice.order) else Status.WAITING


@compiled
def _load_block(agenda: Agenda) -> Status:
    lattice, mesh = agenda.lattice, agenda.editor.mesh
    while agenda.next_entry < lattice.starts[agenda.block + 1]:
        if not has_room(agenda):
            return Status.NEEDS_WORKLIST
        entry = lattice.entries[agenda.next_entry]
        agenda.next_entry += 1
        if mesh.stamps[tet_in(entry)] == entry >> 32:
            push(agenda.patient if mesh.pending[tet_in(entry)] == Pending.PATIENT else agenda.urgent, entry)
    agenda.next_entry = -1
    return Status.DONE


@inlined
def _current_list(agenda: Agenda) -> Worklist:
    return agenda.urgent if agenda.urgent.tail > agenda.urgent.head else agenda.patient


@inlined
def _is_within_reach(agenda: Agenda, tet: int) -> bool:
    """What is not stays pending, for another block or a later round."""
    a, b, c, d = corner_points(agenda.editor.mesh, tet)
    box = agenda.editor.claims.territory
    is_ours = agenda.block == NO_BLOCK or block_of(agenda.lattice, a) == agenda.block
    is_ours &= is_in_box(box, b) & is_in_box(box, c) & is_in_box(box, d)
    return is_ours and not asks_for_corners(agenda.editor.mesh, tet)


@inlined
def take_up(agenda: Agenda) -> Status:
    """Put the next pending tetrahedron in `agenda.tet`, safe to examine. It stays first until it is settled."""
    mesh, claims = agenda.editor.mesh, agenda.editor.claims
    while True:
        if agenda.block != NO_BLOCK and agenda.next_entry >= 0 and _load_block(agenda) != Status.DONE:
            return Status.NEEDS_WORKLIST
        worklist = _current_list(agenda)
        if worklist.head == worklist.tail:
            status = _move_to_next_block(agenda)
            if status != Status.DONE:
                return status
            continue
        entry = first_entry(worklist)
        tet, stamp = tet_in(entry), entry >> 32
        # One more than the entry's stamp means a cavity, which its digger may yet abandon.
        if claims.locking and load_acquire(mesh.stamps, tet) <= stamp + 1:
            if claim_corners(claims, mesh, tet) != Status.DONE:
                return Status.ROLLED_BACK
        wanted = Pending.URGENT if agenda.urgent.tail > agenda.urgent.head else Pending.PATIENT
        if mesh.stamps[tet] == stamp and mesh.pending[tet] == wanted and _is_within_reach(agenda, tet):
            agenda.tet = tet
            return Status.DONE
        release(claims, mesh)
        worklist.head += 1


@inlined
def put_down(agenda: Agenda, status: Status) -> Status:
    """End an operation. Returns DONE if the thread can go on without Python."""
    release(agenda.editor.claims, agenda.editor.mesh)
    if status == Status.OUT_OF_TERRITORY:
        if agenda.tet != NO_TET:
            _current_list(agenda).head += 1
        status = Status.DONE
    agenda.tet = NO_TET
    agenda.streak += status == Status.DONE
    is_recalled = (load_acquire(agenda.recall, 0) != 0) & (agenda.streak > STREAK_BEFORE_WAKING)
    return Status.PAUSED if is_recalled & (status == Status.DONE) else status
