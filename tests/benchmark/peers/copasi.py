"""COPASI's hybrid method and its LSODA."""

import time
from collections.abc import Sequence
from typing import Any

import COPASI

from answers import ATOL, ROWS, RTOL, Timing, estimates, swept
from nets import Net


def time_course(net: Net, method: int, rows: int) -> tuple[Any, Any]:
    document = COPASI.CRootContainer.addDatamodel()
    if not document.importSBMLFromString(net.sbml()):
        raise ValueError(COPASI.CCopasiMessage.getAllMessageText())
    task = document.getTask("Time-Course")
    task.setMethodType(method)
    task.getProblem().setDuration(net.until)
    task.getProblem().setStepNumber(rows - 1)
    task.getMethod().getParameter("Relative Tolerance").setValue(RTOL)
    task.getMethod().getParameter("Absolute Tolerance").setValue(ATOL)
    task.getMethod().getParameter("Max Internal Steps").setValue(2_000_000_000)
    return document, task


def hybrid(net: Net, flows: Sequence[str], runs: int) -> Timing:
    document, task = time_course(net, COPASI.CTaskEnum.Method_hybridODE45, ROWS)
    model, method = document.getModel(), task.getMethod()
    # The rates are already hazards, which COPASI must not correct again.
    model.setModelType(COPASI.CModel.ModelType_stochastic)
    model.compileIfNecessary()
    method.getParameter("Partitioning Strategy").setStringValue("User specified Partition")
    method.getParameter("Use Random Seed").setBoolValue(True)
    group = method.getGroup("Deterministic Reactions")
    for at, name in enumerate(flows):
        group.addParameter("Reaction", COPASI.CCopasiParameter.Type_CN)
        group.getParameter(at).setCNValue(model.getReaction(name).getCN())
    task.getProblem().setTimeSeriesRequested(True)

    seconds, finals = 0.0, []
    for run in range(runs):
        method.getParameter("Random Seed").setValue(run + 1)
        if not task.initializeRaw(COPASI.CCopasiTask.ONLY_TIME_SERIES):
            raise ValueError(COPASI.CCopasiMessage.getAllMessageText())
        start = time.process_time()
        task.processRaw(True)
        seconds += time.process_time() - start
        task.restore()
        series = task.getTimeSeries()
        last = series.getRecordedSteps() - 1
        columns = range(series.getNumVariables())
        values = {series.getTitle(column): series.getData(last, column) for column in columns}
        finals.append([values[name] for name in net.names])
    return Timing(seconds, runs, estimates(net.names, finals))


def sweep(net: Net, varied: str, values: Sequence[float], observed: str) -> Timing:
    """By COPASI's own scan, which spares it a call from Python for each setting."""
    document, course = time_course(net, COPASI.CTaskEnum.Method_deterministic, 2)
    course.getProblem().setTimeSeriesRequested(False)
    model, scan = document.getModel(), document.getTask("Scan")
    problem = scan.getProblem()
    problem.setSubtask(COPASI.CTaskEnum.Task_timeCourse)
    problem.setOutputInSubtask(False)
    initial = model.getMetabolite(varied).getInitialValueReference()
    item = problem.addScanItem(COPASI.CScanProblem.SCAN_LINEAR, len(values) - 1, initial)
    item.getParameter("Minimum").setValue(float(values[0]))
    item.getParameter("Maximum").setValue(float(values[-1]))
    output = COPASI.CDataHandler()
    amount = model.getMetabolite(observed).getValueReference().getCN()
    output.addDuringName(COPASI.CRegisteredCommonName(amount.getString()))
    if not scan.initializeRawWithOutputHandler(COPASI.CCopasiTask.OUTPUT_UI, output):
        raise ValueError(COPASI.CCopasiMessage.getAllMessageText())

    start = time.process_time()
    scan.processRaw(True)
    seconds = time.process_time() - start
    # Each setting has a row for its start and one for its end.
    finals = [output.getNthRow(row)[0] for row in range(1, output.getNumRowsDuring(), 2)]
    return Timing(seconds, len(values), swept(finals))
