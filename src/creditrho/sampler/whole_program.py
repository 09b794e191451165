"""A compiled callback, optimised again with what Numba cannot know. That saves a fifth of a fit.

Nothing else calls its inner functions, so they can be inlined. And no array outlives a call, so
reference counts need no atomic instructions.
"""

from typing import Any

import llvmlite.binding as llvm

# These replace Numba's two functions. The count is the first word of an array's record.
_PLAIN_COUNTING = "declare void @NRT_MemInfo_call_dtor(ptr)" + "".join(
    f"""
    define void @{name}(ptr %record) {{
        %is_view = icmp eq ptr %record, null
        br i1 %is_view, label %done, label %count
    count:
        %old = load i64, ptr %record
        %new = add i64 %old, {change}
        store i64 %new, ptr %record
        %is_last = icmp eq i64 %new, 0
        br i1 %is_last, label %free, label %done
    free:
        call void @NRT_MemInfo_call_dtor(ptr %record)
        br label %done
    done:
        ret void
    }}"""
    for name, change in (("NRT_incref", 1), ("NRT_decref", -1))
)


def object_code(callback: Any) -> bytes:
    module, machine = llvm.parse_assembly(callback.inspect_llvm()), callback._library.codegen._tm
    module.link_in(llvm.parse_assembly(_PLAIN_COUNTING))
    for function in module.functions:
        if not function.is_declaration and function.name != callback.native_name:
            function.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)
